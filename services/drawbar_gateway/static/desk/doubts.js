// Where the ledger is unsure, each with the form that settles it, and the health of the feed.
import { h } from "../kit/dom.js";
import { figures, panel } from "../kit/panels.js";
import { numberColumn, table, timeColumn } from "../kit/table.js";
import { percent, texts } from "../kit/texts.js";
import { clockButton, countButton } from "./forms/corrections.js";
import { locomotiveButtons } from "./forms/locomotive.js";
import { trainButtons } from "./forms/train.js";
import { locomotiveLink, runLink, stationLink } from "./links.js";
import { locomotiveName, sign } from "./words.js";

const t = texts({
  en: {
    title: "Doubts", none: "The ledger has no doubts.", all: "See all {n}", more: "And {n} more, which show as these are settled.",
    counted_locomotive: "Train {train} left with no locomotive on record, so one was added. {station} counts on it, and it may not exist.",
    inferred_run: "Train {train} is taken to have run, though that was not reported.",
    silent_train: "Nothing has been heard of train {train} since {time}.",
    unseen_locomotive: "No report has named locomotive {locomotive} since {time}.",
    feed_rejected: "Most of the feed's reports are being rejected.",
    timetable_ending: "The timetable ends at {time}.", timetable_ended: "The timetable has ended, so no shortage can be foreseen.",
    path_unusable: "Train {train} is not counted: it calls at a station that the region no longer has.",
    reasons: "See the reasons", timetable: "Change the timetable",
    feed: "The feed", noFeed: "No report has come yet.", hour: "Counted over the last hour of the region's clock.",
    used: "Used", rejected: "Rejected", lastUsed: "Last used", others: "Of other people's trains",
    lastRejected: "The latest rejected", time: "Time", type: "Report", reason: "Why", wrongClock: "Is the clock at the top wrong?",
    held: "How the chances have held", band: "Chance given", windows: "Windows", given: "On average", fellShort: "A train waited",
    heldHow: "Each pool's chance is noted every half hour, and checked after its window. The last two columns should agree. One shortage fills about ten windows, so a row with under 100 says little.",
    notHeld: "No chance has been checked yet. That takes about a day of traffic.",
  },
  ru: {
    title: "Сомнения", none: "Сомнений в учёте нет.", all: "Показать все: {n}", more: "И ещё {n}: они появятся, когда эти будут сняты.",
    counted_locomotive: "Поезд {train} ушёл без учтённого локомотива, поэтому один добавлен. На него рассчитывают на ст. {station}, но его может не быть.",
    inferred_run: "Поезд {train} считается проследовавшим, хотя сообщений об этом не было.",
    silent_train: "О поезде {train} нет сообщений с {time}.",
    unseen_locomotive: "Локомотив {locomotive} не упоминался в сообщениях с {time}.",
    feed_rejected: "Большинство сообщений источника отклоняется.",
    timetable_ending: "Расписание заканчивается: {time}.", timetable_ended: "Расписание закончилось, поэтому нехватку предвидеть нельзя.",
    path_unusable: "Поезд {train} не учитывается: на его маршруте станция, которой на полигоне больше нет.",
    reasons: "Посмотреть причины", timetable: "Изменить расписание",
    feed: "Источник сообщений", noFeed: "Сообщений ещё не было.", hour: "За последний час по часам полигона.",
    used: "Принято", rejected: "Отклонено", lastUsed: "Последнее принятое", others: "О чужих поездах",
    lastRejected: "Последние отклонённые", time: "Время", type: "Сообщение", reason: "Причина", wrongClock: "Часы наверху идут неверно?",
    held: "Как оправдывались вероятности", band: "Вероятность", windows: "Окон", given: "В среднем", fellShort: "Поезд ждал",
    heldHow: "Вероятность для каждого парка записывается раз в полчаса и проверяется после окна. Два последних столбца должны совпадать. Одна нехватка занимает около десяти окон, поэтому строка, где их меньше 100, мало что говорит.",
    notHeld: "Проверенных вероятностей пока нет. Для этого нужно около суток движения.",
  },
});

// Those that bear on the whole region come first.
const KINDS = ["timetable_ended", "feed_rejected", "timetable_ending", "path_unusable", "counted_locomotive", "silent_train", "inferred_run", "unseen_locomotive"];
const ON_THE_DESK = 3;
const ON_THE_PAGE = 200;

function settling(desk, doubt) {
  const [run, unit] = [desk.run(doubt.run), desk.locomotive(doubt.locomotive)];
  const station = doubt.station ?? unit?.station;
  if (doubt.kind.startsWith("timetable") || doubt.kind === "path_unusable") return desk.mayDecide && h("a", { href: "#timetable" }, t("timetable"));
  if (doubt.kind === "feed_rejected") return h("a", { href: "#doubts" }, t("reasons"));
  if (doubt.kind === "counted_locomotive") return station && [stationLink(desk, station), countButton(desk, station)];
  if (run) return [runLink(run), trainButtons(desk, run, ["arrived", "left", "expected", "cancel"])];
  return [unit && [locomotiveLink(desk, unit.id), locomotiveButtons(desk, unit, ["isAt"])], station && countButton(desk, station)];
}

/** A kind that this page does not know has its English summary. */
function wording(desk, { kind, summary, station, train, locomotive, time }) {
  if (!KINDS.includes(kind)) return summary;
  return t(kind, { station: desk.name(station), train, locomotive: locomotive && locomotiveName(locomotive), time: desk.time(time) });
}

export function doubtList(desk, doubts, most = ON_THE_PAGE, withForms = true) {
  const shown = doubts.toSorted((a, b) => KINDS.indexOf(a.kind) - KINDS.indexOf(b.kind)).slice(0, most);
  return h("ul.rows",
    shown.map((doubt) => h("li.doubt", { key: [doubt.kind, doubt.run ?? doubt.train, doubt.locomotive, doubt.station] },
      h("p", h("span.doubt-mark", { "aria-hidden": true }, "?"), wording(desk, doubt)), withForms && h("div.tell", settling(desk, doubt)))),
    shown.length < doubts.length && h("li", most === ON_THE_PAGE ? t("more", { n: doubts.length - most }) : h("a", { href: "#doubts" }, t("all", { n: doubts.length }))));
}

export const doubtPanel = (desk) => desk.doubts.length > 0 &&
  h("section.panel.doubts", { key: "doubts" }, h("h2", t("title"), h("span.count", desk.doubts.length)), doubtList(desk, desk.doubts, ON_THE_DESK));

function feedHealth(desk) {
  const { feed } = desk;
  return h("section.panel.feed",
    h("h2", feed?.mostly_rejected && h("span.deficit", sign("deficit")), t("feed")),
    feed?.used === undefined ? h("p.muted", t("noFeed")) : [
      figures([
        { label: t("used"), value: feed.used },
        { label: t("rejected"), value: feed.rejected, tone: feed.mostly_rejected ? "critical" : feed.rejected > 0 && "warning" },
        { label: t("lastUsed"), value: desk.time(feed.last_used) },
        feed.other_trains > 0 && { label: t("others"), value: feed.other_trains },
      ]),
      h("p.muted.small-print", t("hour")),
      feed.last_rejected?.length > 0 && table({
        name: "rejected", title: t("lastRejected"), rows: feed.last_rejected,
        columns: [timeColumn(desk, t("time"), (row) => row.time), { head: t("type"), value: (row) => row.type }, { head: t("reason"), value: (row) => row.reason }],
      }),
    ],
    desk.mayDecide && desk.now !== null && h("div.tell", h("span.muted", t("wrongClock")), clockButton(desk)));
}

function chancesHeld({ chancesHeld: rows }) {
  const share = (head, value) => ({ head, value, show: (row) => percent(value(row)), right: true });
  return panel(t("held"), rows.length === 0 ? h("p.muted", t("notHeld")) : [
    table({
      name: "chances", rows, tone: (row) => row.windows >= 100 && Math.abs(row.given - row.fell_short) > 0.1 && "warning",
      columns: [
        { head: t("band"), value: (row) => `${percent(row.low)} – ${percent(row.high)}` }, numberColumn(t("windows"), (row) => row.windows),
        share(t("given"), (row) => row.given), share(t("fellShort"), (row) => row.fell_short),
      ],
    }),
    h("p.muted.small-print", t("heldHow")),
  ]);
}

export default {
  title: () => t("title"),
  count: (desk) => desk.doubts.length,
  render: (desk) => h("div.columns",
    feedHealth(desk),
    panel(t("title"), desk.doubts.length ? doubtList(desk, desk.doubts) : h("p.muted", t("none"))),
    chancesHeld(desk)),
};

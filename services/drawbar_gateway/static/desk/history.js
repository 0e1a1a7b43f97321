// Looking back: a train's or a locomotive's story, past alerts, and the pools at a past moment.
import { href } from "../kit/address.js";
import { h } from "../kit/dom.js";
import { empty, panel } from "../kit/panels.js";
import { table, timeColumn } from "../kit/table.js";
import { duration, texts } from "../kit/texts.js";
import { seconds } from "../kit/times.js";
import { describe } from "./acts.js";
import { cause } from "./headline.js";
import { joined } from "./links.js";
import { answered, ask, chooser, iso, trainStories, waitCause } from "./past.js";
import { pastPool } from "./pool.js";
import { situations } from "./situation.js";
import { listed, orderTitle, sign, word } from "./words.js";

const t = texts({
  en: {
    title: "History", story: "Stories", alerts: "Past alerts", pools: "Pools at a moment", views: "What to look back at",
    train: "Train", locomotive: "Locomotive", station: "Station", all: "All", since: "From", until: "Until", at: "Moment", dayAgo: "a day before", now: "now",
    waits: "Waits for a locomotive", noWaits: "It did not wait for a locomotive in this span.", pool: "Pool", lasted: "Lasted", cause: "Cause", unconfirmed: "no departure reported",
    messages: "What was said, oldest first", nothing: "History has nothing of that in this span.", time: "Time", what: "What", by: "By", outcome: "Outcome", later: "Later ones",
    refused: "refused: {reason}", retracted: "taken back by {by}", putTo: "put to train {train}", with: "with {locomotives}",
    "alert.raised": "Alert", "alert.updated": "Alert changed", "alert.resolved": "Alert resolved", "alert.acknowledged": "Alert acknowledged", overdue: "a light engine is overdue", forTrains: "trains: {trains}",
    "order.amended": "Changed", "order.refused": "Refused", accepted: "Accepted", rejected: "Rejected", "decision.answered": "Answer to a decision", "order.requested": "Asked for",
    "remedy.lacking": "No order helps", "input.rejected": "A message was refused", "note.left": "Note", "note.withdrawn": "A note was withdrawn", "plan.decided": "The plan was decided on",
    noAlerts: "No alert was open in this span.", raised: "Raised", resolved: "Resolved", open: "still open", worst: "At its worst", trains: "Trains", seenBy: "Seen by", then: "The pool then",
    noPools: "History has no pool at that moment.", earlier: "← {time}", onward: "{time} →",
  },
  ru: {
    title: "История", story: "Хроника", alerts: "Прошлые тревоги", pools: "Парки на момент", views: "Что посмотреть",
    train: "Поезд", locomotive: "Локомотив", station: "Станция", all: "Все", since: "С", until: "До", at: "Момент", dayAgo: "за сутки", now: "сейчас",
    waits: "Простой в ожидании локомотива", noWaits: "За это время поезд не ждал локомотива.", pool: "Парк", lasted: "Длительность", cause: "Причина", unconfirmed: "нет сообщения об отправлении",
    messages: "Сообщения по порядку", nothing: "За это время в истории ничего нет.", time: "Время", what: "Что", by: "Кто", outcome: "Итог", later: "Более поздние",
    refused: "отказ: {reason}", retracted: "отозвал(а) {by}", putTo: "под поезд {train}", with: "локомотив: {locomotives}",
    "alert.raised": "Тревога", "alert.updated": "Тревога изменилась", "alert.resolved": "Тревога снята", "alert.acknowledged": "Тревога принята к сведению", overdue: "одиночный локомотив опаздывает", forTrains: "поезда: {trains}",
    "order.amended": "Изменён", "order.refused": "Отказано", accepted: "Принят", rejected: "Отклонён", "decision.answered": "Ответ на решение", "order.requested": "Запрошено",
    "remedy.lacking": "Приказ не поможет", "input.rejected": "Сообщение не принято", "note.left": "Заметка", "note.withdrawn": "Заметка отозвана", "plan.decided": "Принято решение по плану",
    noAlerts: "За это время тревог не было.", raised: "Поднята", resolved: "Снята", open: "не снята", worst: "В худший момент", trains: "Поезда", seenBy: "Принял(а)", then: "Парк в тот момент",
    noPools: "На этот момент в истории парков нет.", earlier: "← {time}", onward: "{time} →",
  },
});

const trouble = (alert) => (alert.kind === "overdue" ? t("overdue") : word("lacks", { n: alert.missing }));

/** Any stored message in a sentence. */
function said(desk, message) {
  const { type, trains, locomotives } = message;
  const [family, step] = type.split(".");
  const headed = (head, ...parts) => [head, parts.filter(Boolean).join(", ")].filter(Boolean).join(": ");
  const named = trains?.length && t("forTrains", { trains: listed(trains) });
  if (family === "alert") return headed(t(type), message.station && desk.poolName(message), step !== "resolved" && message.station && trouble(message), named);
  if (type === "order.decided") return headed(t(message.decision), message.order, message.reason);
  if (type === "order.cancelled") return describe(desk, message);
  if (type === "order.requested") return headed(t(type), describe(desk, message));
  if (family === "order" && message.kind) return headed(step === "amended" ? t(type) : word(step), orderTitle(desk, message), message.by && message.note);
  if (type === "remedy.lacking") return headed(t(type), desk.poolName(message), named);
  if (t(type) !== type) return headed(t(type), message.order, message.explanation ?? message.reason ?? message.text);
  const hauled = family === "train" && locomotives?.length && t("with", { locomotives: listed(locomotives) });
  return [describe(desk, message), hauled, family === "locomotive" && message.train && t("putTo", message), message.reason].filter(Boolean).join(", ");
}

/** A time with no offset is on the region's clock, and the browser would take it for its own. */
const moment = (desk, text) => (/(Z|[+-]\d\d:\d\d)$/.test(text) ? text : iso(desk.read(text.slice(0, 16), 0) ?? seconds(`${text}Z`)));
const TIMES = ["time", "since", "until", "arrival", "ready_at", "depart"];
const zoned = (desk, message) => ({ ...message, ...Object.fromEntries(TIMES.filter((name) => message[name]).map((name) => [name, moment(desk, message[name])])) });

const poolThen = (desk, { station, traction }, at) => h("a.whole", { href: href("history", "pools", { station, at: iso(seconds(at)) }), title: t("then") }, desk.poolName({ station, traction }));
const stationField = (desk) => ({ name: "station", label: t("station"), options: [["", t("all")], ...desk.region.stations.map(({ id }) => [id, desk.name(id)])] });
const spanFields = () => [{ name: "since", label: t("since"), isTime: true, empty: t("dayAgo") }, { name: "until", label: t("until"), isTime: true, empty: t("now") }];

/** The day before the span's end, from a whole hour, so that the question stays the same for a while. */
const span = (desk) => {
  const { since, until } = desk.query;
  return { since: since || iso(Math.floor((seconds(until) || desk.now) / 3600) * 3600 - 86400), until };
};

function waitTable(desk, { waits }) {
  const minutes = (wait) => Math.round((seconds(wait.end) - seconds(wait.start)) / 60);
  return panel(null, table({
    name: "past-waits", title: t("waits"), none: t("noWaits"), rows: waits, tone: () => "critical",
    columns: [
      { head: t("pool"), value: desk.poolName, show: (wait) => poolThen(desk, wait, wait.start) },
      timeColumn(desk, t("since"), (wait) => wait.start),
      timeColumn(desk, t("until"), (wait) => wait.end),
      { head: t("lasted"), right: true, value: minutes, show: (wait) => duration(minutes(wait)) },
      { head: t("cause"), value: (wait) => [waitCause(wait.cause), !wait.confirmed && t("unconfirmed")].filter(Boolean).join("; ") },
    ],
  }));
}

function messageTable(desk, { messages, next }) {
  const outcome = ({ refused, retracted_by: by }) => (refused ? t("refused", { reason: refused }) : by ? t("retracted", { by }) : "");
  // An alert changes every few minutes, which would bury the rest.
  const isNews = (message) => message.type !== "alert.updated" || messages.find(({ alert }) => alert === message.alert) === message;
  return panel(null,
    table({
      name: "story", title: t("messages"), none: t("nothing"), rows: messages.filter(isNews).map((message) => zoned(desk, message)), first: messages.length,
      tone: (message) => (message.refused || message.type === "alert.raised" ? "warning" : message.retracted_by && "muted"),
      columns: [
        timeColumn(desk, t("time"), (message) => message.time),
        { head: t("what"), value: (message) => said(desk, message) },
        { head: t("by"), minor: true, value: (message) => message.by },
        { head: t("outcome"), value: outcome },
      ],
    }),
    next && h("div", h("button", { onclick: () => desk.go({ after: next }) }, t("later"))));
}

function story(desk) {
  const { train, locomotive, station, after } = desk.query;
  const fields = [{ name: "train", label: t("train") }, { name: "locomotive", label: t("locomotive") }, stationField(desk), ...spanFields()];
  const answers = [ask(desk, "history", { train, locomotive, station, after, limit: 300, ...span(desk) })];
  if (train) answers.push(ask(desk, "past-waits", { train, station, ...span(desk) }));
  return [fields, answered(answers, (messages, waits) => [waits && waitTable(desk, waits), messageTable(desk, messages)])];
}

function alerts(desk) {
  const worst = (alert) => [trouble(alert), ...alert.causes.slice(0, 2).map((each) => cause(desk, each))];
  const draw = ({ alerts }) => panel(null, table({
    name: "past-alerts", title: t("alerts"), none: t("noAlerts"), rows: alerts.toReversed(),
    columns: [
      timeColumn(desk, t("raised"), (alert) => alert.raised_at),
      { ...timeColumn(desk, t("resolved"), (alert) => alert.resolved_at), show: (alert) => h("span.whole", alert.resolved_at ? desk.time(alert.resolved_at) : h("b", t("open"))) },
      { head: t("pool"), value: desk.poolName, show: (alert) => poolThen(desk, alert, alert.raised_at) },
      { head: t("worst"), value: (alert) => worst(alert).join(". "), show: (alert) => {
        const tone = alert.severity === "critical" ? "deficit" : "reserve";
        return [h("b", { class: tone }, sign(tone), worst(alert)[0]), h("div.muted", joined(worst(alert).slice(1), " "))];
      } },
      { head: t("trains"), value: (alert) => alert.trains.join(" "), show: (alert) => trainStories(alert.trains, alert.raised_at) },
      { head: t("seenBy"), minor: true, value: (alert) => alert.acknowledged_by },
    ],
  }));
  return [[stationField(desk), ...spanFields()], answered([ask(desk, "past-alerts", { station: desk.query.station, ...span(desk) })], draw)];
}

function pools(desk) {
  const { station, at = iso(Math.floor(desk.now / 300) * 300) } = desk.query;
  const draw = (answer) => {
    const then = seconds(answer.at);
    const step = (minutes) => h("button.small", { onclick: () => desk.go({ at: iso(then + 60 * minutes) }) }, t(minutes < 0 ? "earlier" : "onward", { time: duration(Math.abs(minutes)) }));
    const worstFirst = situations(answer.pools, [], then);
    return [
      h("div.controls", h("span.choices", step(-60), step(-15)), h("b", `${desk.date(then)} ${desk.clock(then)}`), h("span.choices", step(15), step(60))),
      worstFirst.length ? worstFirst.map((pool) => pastPool(desk, pool, then, pool.causes?.map((each) => cause(desk, each)))) : empty(t("noPools")),
    ];
  };
  return [[stationField(desk), { name: "at", label: t("at"), isTime: true, empty: t("now") }], answered([ask(desk, "past-pools", { station, at })], draw)];
}

const VIEWS = { story, alerts, pools };

export default {
  title: () => t("title"),
  render(desk, detail) {
    if (desk.now === null) return empty(t("nothing"));
    const name = Object.hasOwn(VIEWS, detail) ? detail : "story";
    const [fields, content] = VIEWS[name](desk);
    const choose = (each) => () => location.assign(href("history", each === "story" ? "" : each, { station: desk.query.station }));
    const views = h("span.choices", { role: "group", "aria-label": t("views") }, Object.keys(VIEWS).map((each) =>
      h("button.small", { "aria-pressed": each === name, onclick: choose(each) }, t(each))));
    return [h("section.panel.subject", h("div.controls", views, chooser(desk, fields))), h("div.past", content)];
  },
};

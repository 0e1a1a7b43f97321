// The line: its sections and their closures, and each station's own page.
import { h } from "../kit/dom.js";
import { empty, panel } from "../kit/panels.js";
import { numberColumn, table } from "../kit/table.js";
import { texts } from "../kit/texts.js";
import { doubtList } from "./doubts.js";
import { countButton } from "./forms/corrections.js";
import { poolOrderButtons } from "./forms/order.js";
import { closuresOn, reopenButton, sectionButtons } from "./forms/section.js";
import { joined, poolLink, stationLink } from "./links.js";
import { locomotiveTable } from "./locomotives.js";
import { periods } from "./pool.js";
import { listControls, matching } from "./search.js";
import { named } from "./state.js";
import { knownUpTo } from "./timing.js";
import { trainTable } from "./trains.js";
import { shortage, sign, standing, stateBadge } from "./words.js";

const t = texts({
  en: {
    title: "Line", sections: "Sections", section: "Section", km: "km", speed: "km/h", traction: "Traction", state: "State", open: "Open", tell: "Tell", find: "Find by station",
    none: "No section fits.", every: "Show every section", closures: "Closed and slow", closed: "Closed", slow: "At most {n} km/h",
    since: "from {time}", until: "until {time}", noEnd: "until further notice", only: "only {from} → {to}",
    back: "The whole line", gone: "There is no such station.", exchange: "every train changes locomotive", donor: "locomotives may be sent away",
    standing: "Locomotives here", noneHere: "None stands here.", coming: "Trains here and on their way", noneComing: "None in the next six hours.",
  },
  ru: {
    title: "Линия", sections: "Участки", section: "Участок", km: "км", speed: "км/ч", traction: "Тяга", state: "Состояние", open: "Открыт", tell: "Сообщить", find: "Найти по станции",
    none: "Таких участков нет.", every: "Показать все участки", closures: "Закрытия и ограничения", closed: "Закрыт", slow: "Не более {n} км/ч",
    since: "с {time}", until: "до {time}", noEnd: "до отмены", only: "только {from} → {to}",
    back: "Вся линия", gone: "Такой станции нет.", exchange: "все поезда меняют локомотив", donor: "локомотивы можно пересылать отсюда",
    standing: "Локомотивы на станции", noneHere: "Локомотивов здесь нет.", coming: "Поезда на станции и на подходе", noneComing: "В ближайшие шесть часов нет.",
  },
});

const COMING_S = 6 * 3600;

function closureText(desk, closure) {
  const { origin, destination, since, until, speed_kmh: n } = closure;
  const head = [t(n ? "slow" : "closed", { n }), since > desk.now && t("since", { time: desk.time(since) }), until ? t("until", { time: desk.time(until) }) : t("noEnd")];
  return [head.filter(Boolean).join(" "), closure.one_way && t("only", { from: desk.name(origin), to: desk.name(destination) }), closure.traction].filter(Boolean).join(", ");
}

function closureLine(desk, closure) {
  const tone = closure.speed_kmh || closure.since > desk.now ? "reserve" : "deficit";
  return h("div", { class: tone }, sign(tone), closureText(desk, closure), h("div.muted", joined([closure.reason, closure.by], " · ")));
}

const ends = (desk, from, to) => [stationLink(desk, from), " – ", stationLink(desk, to)];

export const closurePanel = (desk) => desk.closures.length > 0 && h("section.panel.closures", { key: "closures" },
  h("h2", t("closures"), h("span.count", desk.closures.length)),
  h("ul.rows", desk.closures.map((closure) => h("li", { key: closure.report },
    h("div.heading", h("b", ends(desk, closure.origin, closure.destination)), reopenButton(desk, closure)), closureLine(desk, closure)))));

function sectionTable(desk, sections, options) {
  return table({
    name: "sections", title: t("sections"), none: t("none"), rows: sections, key: ({ from, to }) => JSON.stringify([from, to]), first: 60,
    columns: [
      { head: t("section"), value: ({ from, to }) => `${desk.name(from)} – ${desk.name(to)}`, show: ({ from, to }) => ends(desk, from, to) },
      { head: t("state"), value: (section) => closuresOn(desk, section).map((closure) => closureText(desk, closure)).join("; ") || t("open"),
        show: (section) => (closuresOn(desk, section).length ? closuresOn(desk, section).map((closure) => closureLine(desk, closure)) : h("span.muted", t("open"))) },
      desk.mayDecide && { head: t("tell"), show: (section) => h("div.tell", sectionButtons(desk, section)) },
      !options?.brief && numberColumn(t("km"), (section) => section.km, 1),
      !options?.brief && numberColumn(t("speed"), (section) => section.speed_kmh),
      !options?.brief && { head: t("traction"), value: (section) => named(section.traction) },
    ],
    ...options,
  });
}

function sections(desk) {
  const { find, from, to } = desk.query;
  const one = desk.region.sections.filter((section) => section.from === from && section.to === to);
  const found = matching(desk.region.sections, find, (section) => [section.from, section.to].flatMap((id) => [id, desk.name(id)]));
  return [
    closurePanel(desk),
    h("section.panel.list", { key: "sections" },
      one.length ? h("a", { href: "#line" }, `← ${t("every")}`) : listControls(desk, null, t("find")),
      sectionTable(desk, one.length ? one : found)),
  ];
}

function stationPage(desk, id) {
  const station = desk.station(id);
  const back = h("a", { href: "#line" }, `← ${t("back")}`);
  if (!station) return empty(t("gone"), " ", back);
  const pools = desk.pools.filter((pool) => pool.station === id);
  const doubts = desk.doubts.filter((doubt) => doubt.station === id);
  const arrival = (run) => 2 * run.stations.indexOf(id, run.passed >> 1);
  const due = (run) => (arrival(run) < knownUpTo(run) ? run.expected[arrival(run)] : null);
  const coming = desk.runs.filter((run) => !run.gone && arrival(run) >= 0 && due(run) < desk.now + COMING_S);
  const normed = pools.find((pool) => pool.periods.some((row) => row.norm != null));
  return [
    h("section.panel.subject",
      h("div.heading.wraps", h("h1", desk.name(id)), back),
      h("p.muted", joined([station.name && id, station.exchange && t("exchange"), station.donor && t("donor")], " · ")),
      h("ul.rows", pools.map((pool) => h("li.heading.wraps", { key: pool.key },
        h("span", h("b", poolLink(desk, pool)), " ", stateBadge(pool.condition), " ", pool.balance < 0 ? shortage(desk, pool) : pool.condition === "surplus" && standing(pool)),
        h("div.tell", poolOrderButtons(desk, pool))))),
      h("div.tell", countButton(desk, id)),
      doubts.length > 0 && h("div.unsure", doubtList(desk, doubts))),
    h("div.columns",
      h("div.stack",
        panel(null, sectionTable(desk, desk.region.sections.filter(({ from, to }) => from === id || to === id), { name: "station-sections", brief: true })),
        panel(null, locomotiveTable(desk, desk.locomotives.filter((unit) => unit.station === id), { name: "station-locomotives", title: t("standing"), none: t("noneHere"), brief: true })),
        normed && panel(null, periods(desk, normed))),
      panel(null, trainTable(desk, coming, { name: "station-trains", due, title: t("coming"), none: t("noneComing") }))),
  ];
}

export default {
  title: () => t("title"),
  render: (desk, id) => (id ? stationPage(desk, id) : sections(desk)),
};

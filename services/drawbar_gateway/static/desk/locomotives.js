// The locomotives: a list, and each one's own page.
import { h } from "../kit/dom.js";
import { empty, figures } from "../kit/panels.js";
import { table, timeColumn } from "../kit/table.js";
import { texts } from "../kit/texts.js";
import { lookUp } from "./connection.js";
import { doubtList } from "./doubts.js";
import { countButton } from "./forms/corrections.js";
import { locomotiveButtons } from "./forms/locomotive.js";
import { joined, locomotiveLink, orderLink, runLink, stationLink } from "./links.js";
import { reportTable } from "./log.js";
import { storyLink } from "./past.js";
import { listControls, matching } from "./search.js";
import { named } from "./state.js";
import { isCounted, locomotiveName, sign } from "./words.js";

const t = texts({
  en: {
    title: "Locomotives", one: "Locomotive {id}", back: "All locomotives", gone: "There is no such locomotive on record.", none: "No locomotive fits.",
    all: "All", free: "Free", hauling: "With a train", reserve: "In the reserve", servicing: "Being serviced", out: "Out of service", unsure: "Unsure",
    setAside: "Set aside", turning: "Turning round", nowhere: "Not sighted yet", until: "until {time}",
    locomotive: "Locomotive", series: "Series", traction: "Traction", state: "State", station: "Station", train: "Train", due: "Servicing due", seen: "Last named in a report",
    guessed: "Its place is a guess: the last train's reports named no locomotive.", counted: "The feed gave it no number. A count of its yard puts that right.", booked: "Booked out from {from} until {to}.",
  },
  ru: {
    title: "Локомотивы", one: "Локомотив {id}", back: "Все локомотивы", gone: "Такой локомотив не числится.", none: "Таких локомотивов нет.",
    all: "Все", free: "Свободен", hauling: "С поездом", reserve: "В резерве", servicing: "На ТО", out: "Не в работе", unsure: "Под сомнением",
    setAside: "Закреплён", turning: "На обороте", nowhere: "Место неизвестно", until: "до {time}",
    locomotive: "Локомотив", series: "Серия", traction: "Тяга", state: "Состояние", station: "Станция", train: "Поезд", due: "Срок ТО", seen: "Последнее упоминание",
    guessed: "Место определено предположительно: в сообщениях о последнем поезде локомотив не назван.", counted: "Источник не сообщил его номер. Это исправит пересчёт на станции.", booked: "Отставлен с {from} до {to}.",
  },
});

const YEAR_S = 366 * 86400;

const group = (unit) => (unit.status !== "free" ? unit.status : unit.run ? "hauling" : "free");

function state(desk, unit) {
  const later = unit.station && unit.ready > desk.now && unit.ready < desk.now + YEAR_S;
  const key = unit.status !== "free" ? unit.status : unit.run ? (unit.station || desk.run(unit.run)?.passed < 2 ? "setAside" : "hauling") : !unit.station ? "nowhere" : later ? "turning" : "free";
  return [t(key), later && t("until", { time: desk.time(unit.ready) })].filter(Boolean).join(" ");
}

const stateCell = (desk, unit) => h("span", { class: unit.status === "out" && "deficit" }, unit.status === "out" && sign("deficit"), state(desk, unit));

export function locomotiveTable(desk, units, options) {
  const doubted = new Set(desk.doubts.map((doubt) => doubt.locomotive));
  return table({
    name: "locomotive-list", title: t("title"), none: t("none"), key: (unit) => unit.id, first: 40,
    rows: units.sort((a, b) => (b.status === "out") - (a.status === "out") || (a.id < b.id ? -1 : 1)),
    columns: [
      { head: t("locomotive"), value: (unit) => locomotiveName(unit.id),
        show: (unit) => h("b.whole", locomotiveLink(desk, unit.id), doubted.has(unit.id) && h("span.doubt-mark", { title: t("unsure") }, "?")) },
      { head: t("state"), value: (unit) => state(desk, unit), show: (unit) => stateCell(desk, unit) },
      !options?.brief && { head: t("station"), value: (unit) => unit.station && desk.name(unit.station), show: (unit) => stationLink(desk, unit.station) },
      { head: t("train"), value: (unit) => desk.run(unit.run)?.train, show: (unit) => runLink(desk.run(unit.run)) },
      { head: t("series"), value: (unit) => unit.series },
      { head: t("traction"), value: (unit) => named(unit.traction) },
      !options?.brief && timeColumn(desk, t("due"), (unit) => unit.service_due),
      !options?.brief && timeColumn(desk, t("seen"), (unit) => unit.seen || null),
    ],
    ...options,
  });
}

function list(desk) {
  const { find, show } = desk.query;
  const found = matching(desk.locomotives, find, (unit) => [unit.id, unit.series]);
  const doubted = new Set(desk.doubts.map((doubt) => doubt.locomotive));
  const shown = {
    all: found, free: [], hauling: [], reserve: [], servicing: [], out: [], ...Object.groupBy(found, group),
    unsure: found.filter((unit) => doubted.has(unit.id) || unit.guessed),
  };
  return h("section.panel.list",
    listControls(desk, Object.fromEntries(Object.entries(shown).map(([name, units]) => [name, [t(name), units.length]]))),
    locomotiveTable(desk, Object.hasOwn(shown, show) ? shown[show] : found));
}

function page(desk, id) {
  const unit = desk.locomotive(id);
  const back = h("a", { href: "#locomotives" }, `← ${t("back")}`);
  if (!unit) return empty(t("gone"), " ", storyLink("locomotive", id), " · ", back);
  const run = desk.run(unit.run);
  const orders = desk.orders.filter((order) => ["proposed", "issued"].includes(order.status) && order.locomotives.includes(id));
  const doubts = desk.doubts.filter((doubt) => doubt.locomotive === id);
  const answer = lookUp(desk.url("locomotives", id), [unit.status, unit.station, unit.seen, desk.entries.map(({ outcome }) => outcome)].join());
  return [
    h("section.panel.subject",
      h("div.heading.wraps", h("h1", t("one", { id: locomotiveName(id) })), storyLink("locomotive", id), back),
      h("p.standing", joined([h("b", stateCell(desk, unit)), stationLink(desk, unit.station), run && [t("train"), " ", runLink(run)], ...orders.map((order) => orderLink(desk, order))], " · ")),
      (isCounted(id) || unit.guessed) && h("p.muted", t(isCounted(id) ? "counted" : "guessed")),
      unit.absences?.map(({ since, until }) => h("p.warning", t("booked", { from: desk.time(since), to: until ? desk.time(until) : "…" }))),
      h("div.tell", locomotiveButtons(desk, unit), isCounted(id) && unit.station && countButton(desk, unit.station)),
      doubts.length > 0 && h("div.unsure", doubtList(desk, doubts, Infinity, false)),
      figures([
        unit.series && { label: t("series"), value: unit.series },
        named(unit.traction) && { label: t("traction"), value: unit.traction },
        { label: t("due"), value: desk.time(unit.service_due) },
        { label: t("seen"), value: desk.time(unit.seen || null) },
      ])),
    reportTable(desk, answer),
  ];
}

export default {
  title: () => t("title"),
  render: (desk, id) => (id ? page(desk, id) : list(desk)),
};

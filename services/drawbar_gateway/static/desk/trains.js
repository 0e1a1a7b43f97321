// The trains: a list beside the diagram, and each train's own page.
import { h } from "../kit/dom.js";
import { empty } from "../kit/panels.js";
import { table, timeColumn } from "../kit/table.js";
import { texts } from "../kit/texts.js";
import { diagram } from "./diagram.js";
import { runLink } from "./links.js";
import { listControls, matching } from "./search.js";
import { LATE_MIN, runState, runTone, stateName, timing } from "./timing.js";
import { trainPage } from "./train.js";

const t = texts({
  en: {
    title: "Trains", noClock: "Trains appear with the first report.", none: "No train fits.",
    all: "All", late: "Late", waiting: "Waiting", held: "Held", silent: "Silent", cancelled: "Cancelled",
    train: "Train", state: "State", delay: "Late, min", at: "Last at", from: "From", to: "To", due: "Here at", date: "Date",
  },
  ru: {
    title: "Поезда", noClock: "Поезда появятся с первым сообщением.", none: "Таких поездов нет.",
    all: "Все", late: "Опаздывают", waiting: "Ждут", held: "Задержаны", silent: "Без сообщений", cancelled: "Отменены",
    train: "Поезд", state: "Состояние", delay: "Опоздание, мин", at: "Где", from: "Откуда", to: "Куда", due: "Здесь в", date: "Дата",
  },
});

const FILTERS = {
  all: () => true,
  late: (run) => !run.gone && (run.state === "overdue" || run.delay_min >= LATE_MIN),
  waiting: (run, desk) => run.state === "waiting" || (!run.gone && desk.waits.has(run.run)),
  held: (run) => run.state === "held",
  silent: (run) => run.state === "silent",
  cancelled: (run) => run.state === "cancelled",
};
const ORDER = ["waiting", "held", "overdue", "silent", "running", "scheduled"];

/** Those in trouble first or, with `due`, in the order in which they come to a station. */
export function trainTable(desk, runs, { due, ...options } = {}) {
  const rank = (run) => (run.gone ? ORDER.length : desk.waits.has(run.run) ? 0 : ORDER.indexOf(run.state));
  return table({
    name: "train-list", title: t("title"), none: t("none"), key: (run) => run.run, first: 40,
    rows: runs.sort((a, b) => (due ? (due(a) ?? 1e12) - (due(b) ?? 1e12) : rank(a) - rank(b) || a.planned[1] - b.planned[1])),
    tone: (run) => run.gone && "muted",
    columns: [
      { head: t("train"), value: (run) => run.train, show: (run) => [h("b", runLink(run)), h("div.muted.whole", desk.time(run.planned[1]))] },
      { head: t("date"), value: (run) => run.date, unshown: true },
      { head: t("state"), value: stateName, show: (run) => [runState(desk, run), h("div", { class: runTone(desk, run) === "deficit" ? "critical" : "muted" }, timing(desk, run))] },
      { head: t("delay"), value: (run) => (run.state === "cancelled" ? null : run.delay_min), unshown: true },
      { head: t("at"), value: (run) => desk.name(run.station) },
      { head: t("from"), value: (run) => desk.name(run.stations[0]), unshown: true },
      { head: t("to"), minor: true, value: (run) => desk.name(run.stations.at(-1)) },
      due && timeColumn(desk, t("due"), due),
    ],
    ...options,
  });
}

function list(desk) {
  const { find, show } = desk.query;
  const found = matching(desk.runs, find, (run) => [run.train]);
  const shown = Object.fromEntries(Object.entries(FILTERS).map(([name, fits]) => [name, found.filter((run) => fits(run, desk))]));
  return h("section.panel.list",
    listControls(desk, Object.fromEntries(Object.entries(shown).map(([name, runs]) => [name, [t(name), runs.length]]))),
    trainTable(desk, Object.hasOwn(shown, show) ? shown[show] : found));
}

export default {
  title: () => t("title"),
  render(desk, key) {
    if (desk.now === null) return empty(t("noClock"));
    return key ? trainPage(desk, key) : h("div.beside", list(desk), diagram(desk));
  },
};

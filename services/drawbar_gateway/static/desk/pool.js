// One pool: locomotives on hand over time, path by path, the eight periods and the two flows.
import { chart, legend } from "../kit/chart.js";
import { h, svg } from "../kit/dom.js";
import { figures } from "../kit/panels.js";
import { table, timeColumn } from "../kit/table.js";
import { duration, number, signed, texts } from "../kit/texts.js";
import { seconds } from "../kit/times.js";
import { doubtList } from "./doubts.js";
import { countButton } from "./forms/corrections.js";
import { poolOrderButtons } from "./forms/order.js";
import { locomotiveLink, runLink, stationLink } from "./links.js";
import { named } from "./state.js";
import { risk, sign, stateBadge, word } from "./words.js";

const t = texts({
  en: {
    follow: "Follow the worst pool", published: "as published at {time}", onHand: "Free now", reserveNow: "Reserve", ofNorm: "{n} of {norm}",
    waiting: "Trains that wait", spare: "To spare", chance: "Chance of a deficit", window: "Window",
    steps: "Locomotives on hand, with the reserve", norm: "reserve norm {n}", shortfall: "Below zero: trains wait", drawn: "The reserve is in use",
    arrivals_below_departures: "Fewer arrivals are forecast than departures are scheduled.",
    supply_below_plan: "The reserve, releases or scheduled light engines are below plan.",
    emptyDepartures: "{n} {n|train|trains} left today with no locomotive on record here.",
    paths: "Path by path", noPaths: "No train needs a locomotive here before the window's end.",
    train: "Train", need: "Needed", locomotive: "Locomotive", source: "From", ready: "Ready", wait: "Waits, min",
    free: "on hand", turning: "turning round", arrival: "train {train}", light: "light engine {train}", servicing: "servicing", reserve: "reserve", none: "none in sight",
    periods: "The railway day", period: "Period", arrivals: "In", departures: "Out", closing: "Left at its end", current: "now",
    trains: "Trains sent", ofTheNorm: "Norm", suggested: "Suggested norm", over: "{n} over", unsure: "These figures rest on a doubt", toFind: "To find",
    flows: "The two flows, last three hours", even: "Even", odd: "Odd", kmh: "{n} km/h", inbound: "brings the locomotives",
    deltaV: "ΔV", deltaVNote: "even less odd", deltaM: "ΔM", lacks: "short, by the flows alone", spares: "spare, by the flows alone",
    sufficiency: "ΔM less the shortage", sufficiencyNote: "above 0, the flows expect worse",
  },
  ru: {
    follow: "Следить за худшим парком", published: "по данным на {time}", onHand: "Свободно", reserveNow: "Резерв", ofNorm: "{n} из {norm}",
    waiting: "Поездов в ожидании", spare: "В избытке", chance: "Вероятность дефицита", window: "Окно",
    steps: "Локомотивы в наличии, с резервом", norm: "норма резерва {n}", shortfall: "Ниже нуля: поезда ждут", drawn: "Используется резерв",
    arrivals_below_departures: "Прибытий по прогнозу меньше, чем отправлений по графику.",
    supply_below_plan: "Резерв, выдача с ТО или одиночные локомотивы по графику ниже плана.",
    emptyDepartures: "За сутки отправлено без учтённого локомотива: {n}.",
    paths: "По ниткам графика", noPaths: "До конца окна локомотивы здесь не требуются.",
    train: "Поезд", need: "Нужен к", locomotive: "Локомотив", source: "Откуда", ready: "Готов", wait: "Простой, мин",
    free: "в наличии", turning: "на обороте", arrival: "с поезда {train}", light: "одиночный {train}", servicing: "с ТО", reserve: "из резерва", none: "не ожидается",
    periods: "Железнодорожные сутки", period: "Период", arrivals: "Приб.", departures: "Отпр.", closing: "Остаток", current: "сейчас",
    trains: "Поездов", ofTheNorm: "Норма", suggested: "Рекомендуемая норма", over: "сверх нормы: {n}", unsure: "Эти цифры опираются на сомнительные данные", toFind: "Нужно найти",
    flows: "Два потока за последние три часа", even: "Чётный", odd: "Нечётный", kmh: "{n} км/ч", inbound: "подводит локомотивы",
    deltaV: "ΔV", deltaVNote: "чётный минус нечётный", deltaM: "ΔM", lacks: "нехватка по потокам", spares: "избыток по потокам",
    sufficiency: "ΔM минус нехватка", sufficiencyNote: "выше 0 — по потокам хуже",
  },
});

const PERIOD_S = 3 * 3600;

function onHand(desk, pool) {
  const end = seconds(pool.window_end);
  const steps = pool.steps.map(([at, count]) => [seconds(at), count + pool.reserve]).filter(([at]) => at <= end);
  const start = Math.min(desk.now, seconds(pool.window_start), end - 60);
  const present = steps.findLast(([at]) => at <= start)?.[1] ?? steps[0]?.[1] ?? pool.on_hand + pool.reserve;
  const points = [[start, present], ...steps.filter(([at]) => at > start)];
  points.push([end, points.at(-1)[1]]);
  const counts = points.map(([, count]) => count);
  const shades = (X, Y) => points.slice(0, -1).map(([at, count], index) => {
    const shade = (kind, high, low) =>
      low < high && svg(`rect.${kind}`, { x: X(at), width: X(points[index + 1][0]) - X(at), y: Y(high), height: Y(low) - Y(high) });
    return [shade("drawn", pool.reserve, Math.max(0, count)), shade("shortfall", 0, count)];
  });
  const key = (kind) => ({ name: t(kind), mark: svg(`rect.${kind}`, { x: 6, y: 1, width: 18, height: 12 }) });
  return h("div",
    chart({
      label: t("steps"), height: 170,
      x: { time: desk },
      y: { title: t("steps"), min: Math.min(0, ...counts) - 0.5, max: Math.max(1, pool.reserve_norm, ...counts) + 0.5 },
      series: [{ name: t("steps"), kind: "step", points }],
      bands: [{ from: pool.window_start, to: end, label: `${t("window")} ${desk.clock(pool.window_start)}–${desk.clock(end)}` }],
      levels: pool.reserve_norm ? [{ y: pool.reserve_norm, label: t("norm", { n: pool.reserve_norm }) }] : [],
      under: shades,
    }),
    legend([Math.min(...counts) < 0 && key("shortfall"), pool.reserve > 0 && Math.min(...counts) < pool.reserve && key("drawn")]));
}

/** The whole wait, with the part that is already over. */
const waitMin = (row) => (row.waiting_min || !row.source ? row.waiting_min + Math.round((seconds(row.need) - seconds(row.due ?? row.need)) / 60) : 0);

function paths(desk, pool) {
  const source = (row) => t(row.brought_by === null && ["arrival", "light"].includes(row.source) ? "turning" : (row.source ?? "none"), { train: row.brought_by });
  return table({
    name: "paths", title: t("paths"), none: t("noPaths"), rows: pool.paths,
    tone: (row) => (row.waiting_min || !row.source ? "critical" : row.source === "reserve" && "warning"),
    columns: [
      { head: t("train"), value: (row) => row.train,
        show: (row) => [runLink(desk.runOf(row.train, pool.station, row.need), row.train), row.category !== "normal" && h("span.muted", ` ${word(row.category)}`)] },
      timeColumn(desk, t("need"), (row) => row.due ?? row.need),
      { head: t("locomotive"), value: (row) => row.locomotive, show: (row) => locomotiveLink(desk, row.locomotive) },
      { head: t("source"), value: source, show: (row) => runLink(row.brought_by && desk.runOf(row.brought_by, pool.station, row.ready), source(row)) },
      timeColumn(desk, t("ready"), (row) => row.ready),
      { head: t("wait"), right: true, value: waitMin,
        show: (row) => (row.waiting_min || !row.source ? h("b", { title: duration(waitMin(row)) }, sign("deficit"), !row.source && "≥ ", waitMin(row)) : "–") },
    ],
  });
}

export function periods(desk, pool) {
  const span = ({ start }) => `${desk.clock(start)}–${desk.clock(seconds(start) + PERIOD_S)}`;
  const current = ({ start }) => desk.now >= seconds(start) && desk.now < seconds(start) + PERIOD_S;
  const has = (field) => pool.periods.some((row) => row[field] != null);
  const over = (row) => (row.norm == null ? 0 : Math.max(0, row.trains - row.norm));
  return table({
    name: "periods", title: t("periods"), rows: pool.periods, tone: (row) => (over(row) ? "warning" : current(row) && "current"),
    columns: [
      { head: t("period"), value: (row) => desk.dateTime(row.start), show: (row) => h("span.whole", span(row), current(row) && h("b", ` ${t("current")}`)) },
      { head: t("arrivals"), right: true, value: (row) => row.arrivals },
      { head: t("departures"), right: true, value: (row) => row.departures },
      { head: t("closing"), right: true, value: (row) => row.closing, show: (row) => [row.closing < 0 && sign("deficit"), number(row.closing)] },
      has("norm") && { head: t("trains"), right: true, value: (row) => row.trains,
        show: (row) => (over(row) ? h("b.whole", sign("reserve"), `${row.trains} (${t("over", { n: over(row) })})`) : row.trains) },
      has("norm") && { head: t("ofTheNorm"), right: true, value: (row) => row.norm },
      has("suggested_norm") && { head: t("suggested"), right: true, value: (row) => row.suggested_norm },
    ],
  });
}

function flows({ flows }) {
  const speed = (flow) => ({ label: t(flow), value: t("kmh", { n: number(flows[`${flow}_kmh`]) }), note: flows.inbound === flow && t("inbound") });
  return flows && h("div.flows", h("div.heading", h("h3", t("flows"))), figures([
    speed("even"),
    speed("odd"),
    { label: t("deltaV"), value: t("kmh", { n: signed(flows.delta_v_kmh, 1) }), note: t("deltaVNote") },
    { label: t("deltaM"), value: signed(flows.delta_m, 1), note: t(flows.delta_m < 0 ? "spares" : "lacks") },
    { label: t("sufficiency"), value: signed(flows.sufficiency, 1), note: t("sufficiencyNote") },
  ]));
}

/** Where the page is one long column, the chosen pool would be out of sight. */
export function choosePool(desk, pool) {
  desk.go({ station: pool?.station, traction: pool?.traction });
  if (matchMedia("(max-width: 1100px)").matches) document.querySelector(".pool")?.scrollIntoView();
}

export const poolButtons = (desk, pool) => [poolOrderButtons(desk, pool), countButton(desk, pool.station)];

/** A pool as history has it. Its trains and locomotives are elsewhere by now, so none is a link. */
export function pastPool(desk, pool, now, causes = []) {
  const then = { ...desk, now, runOf: () => null, locomotive: () => null };
  return h("section.panel.past-pool", { key: `${pool.station}/${pool.traction}` },
    h("div.heading", h("h2", desk.poolName(pool), stateBadge(pool.condition)), h("span.muted", t("published", { time: desk.time(pool.published) }))),
    figures([
      pool.balance < 0 && { label: t("toFind"), value: -pool.balance, tone: "critical" },
      { label: t("onHand"), value: pool.on_hand },
      { label: t("reserveNow"), value: t("ofNorm", { n: pool.reserve, norm: pool.reserve_norm }) },
      { label: t("chance"), value: risk(pool) },
    ]),
    causes.length > 0 && h("p", causes.join(" ")),
    onHand(then, pool),
    h("div.pool-tables", paths(then, pool), periods(then, pool)));
}

export function poolDetail(desk, pool) {
  const signs = [...pool.signs.map((key) => t(key)), pool.empty_departures && t("emptyDepartures", { n: pool.empty_departures })];
  return h("section.panel.pool",
    h("div.heading",
      h("h2", h("span", stationLink(desk, pool.station), named(pool.traction) && ` · ${pool.traction}`), stateBadge(pool.condition)),
      desk.chosenPool && h("button.small", { onclick: () => choosePool(desk, null) }, t("follow"))),
    h("div.tell", poolButtons(desk, pool)),
    figures([
      pool.balance < 0 && { label: t("toFind"), value: -pool.balance, tone: "critical" },
      { label: t("onHand"), value: pool.on_hand },
      { label: t("reserveNow"), value: t("ofNorm", { n: pool.reserve, norm: pool.reserve_norm }) },
      pool.trains.length && { label: t("waiting"), value: pool.trains.length, tone: "critical" },
      pool.condition === "surplus" && { label: t("spare"), value: pool.balance },
      { label: t("chance"), value: risk(pool) },
    ]),
    pool.doubts?.length > 0 && h("div.unsure", h("h3", t("unsure")), doubtList(desk, pool.doubts, 3)),
    onHand(desk, pool),
    h("ul.signs", signs.filter(Boolean).map((text) => h("li", text))),
    h("div.pool-tables", paths(desk, pool), h("div", periods(desk, pool), flows(pool))));
}

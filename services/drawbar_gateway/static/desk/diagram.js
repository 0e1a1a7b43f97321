// The time-distance diagram of a corridor: plan, actual, forecast and light engines.
import { legend, scale } from "../kit/chart.js";
import { h, svg } from "../kit/dom.js";
import { drawing, empty } from "../kit/panels.js";
import { exportButton } from "../kit/table.js";
import { duration, language, number, texts } from "../kit/texts.js";
import { corridor, usualEnds } from "./corridor.js";
import { everyStation } from "./forms/choices.js";
import { trainButtons } from "./forms/train.js";
import { joined, runLink } from "./links.js";
import { basis, knownUpTo, stateName, timing, way } from "./timing.js";
import { sign, word } from "./words.js";

const t = texts({
  en: {
    label: "Time-distance diagram from {from} to {to}", from: "From", to: "To", swap: "Swap the ends",
    span: "Hours shown", hours: "{n} h", train: "Train", any: "Show all trains alike",
    plan: "Plan", actual: "Actual", forecast: "Forecast", light: "Light engine", waits: "Waits for a locomotive", now: "now",
    noWay: "No line joins these two stations.", km: "{n} km",
    closed: "Closed", follow: "Follow its way", elsewhere: "Waiting off this corridor:", at: "{train} at {station}", more: "and {n} more", state: "State", date: "Date",
    station: "Station", plannedArrival: "Planned arrival", plannedDeparture: "Planned departure",
    arrival: "Reported arrival", departure: "Reported departure", expectedArrival: "Forecast arrival", expectedDeparture: "Forecast departure",
  },
  ru: {
    label: "График движения от ст. {from} до ст. {to}", from: "От", to: "До", swap: "Поменять местами",
    span: "Показано часов", hours: "{n} ч", train: "Поезд", any: "Снять выделение",
    plan: "План", actual: "Исполнено", forecast: "Прогноз", light: "Одиночный локомотив", waits: "Ожидание локомотива", now: "сейчас",
    noWay: "Между этими станциями нет пути.", km: "{n} км",
    closed: "Закрыт", follow: "По его маршруту", elsewhere: "Ждут вне этого направления:", at: "{train} на ст. {station}", more: "и ещё {n}", state: "Состояние", date: "Дата",
    station: "Станция", plannedArrival: "Прибытие по плану", plannedDeparture: "Отправление по плану",
    arrival: "Прибытие по сообщению", departure: "Отправление по сообщению", expectedArrival: "Прибытие по прогнозу", expectedDeparture: "Отправление по прогнозу",
  },
});

const HOURS = [4, 8, 12, 24];
const MOST_ELSEWHERE = 6;

/** Path data for a run's times from one index to another, broken where it leaves the corridor. */
function thread(run, times, kms, X, Y, first = 0, last = times.length) {
  let [d, joined] = ["", false];
  for (let index = Math.max(0, first); index < last; index++) {
    const km = kms.get(run.stations[index >> 1]);
    if (km !== undefined) d += `${joined ? "L" : "M"}${X(times[index])},${Y(km)}`;
    joined = km !== undefined;
  }
  return d;
}

const describe = (desk, run) => [word(run.category), way(desk, run), stateName(run), timing(desk, run)].filter(Boolean).join(" · ");

/** Where a train's number fits: on the first stretch in view that has room beside the numbers already `placed`. */
function numberPlace(run, kms, X, Y, [start, end], placed) {
  for (let index = 1; index + 1 < knownUpTo(run); index += 2) {
    const [a, b] = [kms.get(run.stations[index >> 1]), kms.get(run.stations[(index + 1) >> 1])];
    if (a === undefined || b === undefined) continue;
    const [x1, y1, x2, y2] = [X(run.expected[index]), Y(a), X(run.expected[index + 1]), Y(b)];
    for (const share of [0.3, 0.7]) {
      const [x, y] = [x1 + share * (x2 - x1), y1 + share * (y2 - y1)];
      if (x < X(start) + 20 || x > X(end) - 20 || placed.some(([p, q]) => Math.abs(p - x) < 36 && Math.abs(q - y) < 22)) continue;
      placed.push([x, y]);
      return `translate(${x},${y}) rotate(${Math.round((Math.atan2(y2 - y1, x2 - x1) * 180) / Math.PI)})`;
    }
  }
  return null;
}

function draw(desk, { kms, runs, span, ends, picked, plan }, width, height) {
  const narrow = width < 760;
  const [left, top, right, bottom] = [narrow ? 92 : 190, 30, width - 20, height - 26];
  const X = scale(...span, left, right);
  const Y = scale(0, Math.max(...kms.values()), top + 6, bottom - 6);
  const pools = desk.pools.filter((pool) => kms.has(pool.station));
  const major = new Set([...pools.map((pool) => pool.station), ...ends]);
  const named = [];
  for (const station of new Set([...ends, ...major, ...kms.keys()])) {
    if (named.every((other) => Math.abs(Y(kms.get(other)) - Y(kms.get(station))) >= 15)) named.push(station);
  }
  const inset = (d, kind) => d && svg("path", { class: kind, d });
  const waits = (run) => !run.gone && desk.waits.has(run.run);
  const notable = (run) => run === picked || run.category === "light" || waits(run);
  const placed = [];
  const train = (run) => {
    const place = numberPlace(run, kms, X, Y, span, placed);
    const [heard, known] = [Math.max(-1, ...run.reported) + 1, knownUpTo(run)];
    const classes = [run.category === "light" && "light", waits(run) && "waiting", picked && (run === picked ? "picked" : "faded")];
    return svg("g.run", { key: run.run, class: classes, onclick: () => desk.go({ run: run !== picked && run.run, from: ends[0], to: ends[1] }) },
      svg("title", `${run.train} · ${describe(desk, run)}`),
      inset(plan && thread(run, run.planned, kms, X, Y), "plan"),
      inset(thread(run, run.expected, kms, X, Y, 0, known), "reach"),
      inset(thread(run, run.expected, kms, X, Y, 0, heard), "actual"),
      inset(thread(run, run.expected, kms, X, Y, heard - 1, known), "forecast"),
      place && svg("text.halo", { transform: place, y: -3, "text-anchor": "middle" }, run.train));
  };
  const wait = ({ run, pool, from, until }) => kms.has(pool.station) &&
    svg("path.wait", { d: `M${X(from)},${Y(kms.get(pool.station))}H${X(until)}` }, svg("title", `${run.train} · ${t("waits")} · ${duration((until - from) / 60)}`));
  const closed = ({ origin, destination, since, until, speed_kmh }) => {
    const [a, b] = [origin, destination].map((station) => Y(kms.get(station)));
    return !speed_kmh && kms.has(origin) && kms.has(destination) &&
      svg("rect.shut", { x: X(since), width: Math.max(0, X(until ?? span[1]) - X(since)), y: Math.min(a, b), height: Math.abs(a - b) });
  };
  const label = (station) => desk.name(station).replace(narrow ? /^(.{10}).{2,}$/u : /^(.{17}).{2,}$/u, "$1…");
  return [
    svg("clipPath", { id: "plot" }, svg("rect", { x: left, y: top - 8, width: right - left, height: bottom - top + 16 })),
    svg("rect.band", { x: X(desk.now), y: top, width: right - X(desk.now), height: bottom - top }),
    svg("g", desk.ticks(...span, (right - left) / 70).map((tick) => [
      svg("line.grid", { x1: X(tick), x2: X(tick), y1: top, y2: bottom }),
      svg("text", { x: X(tick), y: bottom + 18, "text-anchor": "middle" }, desk.clock(tick)),
    ])),
    svg("g", [...kms].map(([station, km]) => svg("line", { class: major.has(station) ? "axis" : "grid", x1: left, x2: right, y1: Y(km), y2: Y(km) }))),
    svg("g", named.map((station) => [
      svg("text", { class: major.has(station) && "named", x: left - (narrow ? 6 : 58), y: Y(kms.get(station)) + 4, "text-anchor": "end" }, label(station)),
      !narrow && svg("text", { x: left - 6, y: Y(kms.get(station)) + 4, "text-anchor": "end" }, t("km", { n: number(kms.get(station)) })),
    ])),
    svg("g", { "clip-path": "url(#plot)" },
      svg("g", desk.closures.map(closed)),
      svg("g", runs.toSorted((a, b) => notable(b) - notable(a)).map(train).reverse()),
      svg("g", [...desk.waits.values()].map(wait))),
    svg("line.now", { x1: X(desk.now), x2: X(desk.now), y1: top - 8, y2: bottom }),
    svg("text.named", { x: X(desk.now), y: top - 14, "text-anchor": "middle" }, `${t("now")} ${desk.clock(desk.now)}`),
  ];
}

function cells(desk, { kms, runs }) {
  const times = (run, call, kind) => [2 * call, 2 * call + 1].map((place) => (basis(run, place) === kind ? desk.dateTime(run.expected[place]) : ""));
  const row = (run, station, call) => [
    run.train, run.date, stateName(run), desk.name(station),
    ...run.planned.slice(2 * call, 2 * call + 2).map(desk.dateTime), ...times(run, call, "reported"), ...times(run, call, "expected"),
  ];
  return [
    ["train", "date", "state", "station", "plannedArrival", "plannedDeparture", "arrival", "departure", "expectedArrival", "expectedDeparture"].map((head) => t(head)),
    ...runs.flatMap((run) => run.stations.flatMap((station, call) => (kms.has(station) ? [row(run, station, call)] : []))),
  ];
}

/** What the address asks for. A picked train with no ends given brings its own. */
function view(desk) {
  const { query } = desk;
  const picked = desk.run(query.run);
  const given = desk.station(query.from) && desk.station(query.to);
  const far = picked && picked.stations.findLast((station) => station !== picked.stations[0]);
  const ends = given ? [query.from, query.to] : far ? [picked.stations[0], far] : usualEnds(desk);
  // The usual ends follow the worst pool, and the diagram must not jump when that changes.
  if (!given && !far) desk.go({ from: ends[0], to: ends[1] }, { replace: true });
  const kms = corridor(desk, ...ends, picked);
  const hours = HOURS.includes(Number(query.hours)) ? Number(query.hours) : 8;
  const start = desk.now - Math.min(6, hours / 4) * 3600;
  const span = [start, start + hours * 3600];
  const runs = desk.runs
    .filter((run) => [run.planned, run.expected].some((times) => times[0] < span[1] && times.at(-1) > span[0]))
    .filter((run) => run.stations.filter((station) => kms.has(station)).length > 1);
  return { ends, kms, hours, span, runs, picked, plan: query.plan !== "off" };
}

function waitingElsewhere(desk, { kms }) {
  const waits = [...desk.waits.values()].filter(({ run, pool }) => !run.gone && !kms.has(pool.station)).sort((a, b) => a.from - b.from);
  const pick = ({ run, pool }) =>
    h("button.link", { onclick: () => desk.go({ run: run.run, from: null, to: null }) }, t("at", { train: run.train, station: desk.name(pool.station) }));
  return waits.length > 0 && h("p.elsewhere.deficit", sign("deficit"), t("elsewhere"), " ", joined(waits.slice(0, MOST_ELSEWHERE).map(pick)),
    waits.length > MOST_ELSEWHERE && ` ${t("more", { n: waits.length - MOST_ELSEWHERE })}`);
}

let last = {};

export function diagram(desk) {
  // Typing in the list beside it changes the address, and none of this.
  const { find, show, ...choices } = desk.query;
  const stamp = JSON.stringify([desk.revision, Math.floor(desk.now / 20), language(), choices]);
  if (last.stamp !== stamp || !(choices.from || choices.run)) last = { stamp, shown: view(desk), stations: everyStation(desk) };
  const { shown, stations } = last;
  const { ends: [from, to], kms, picked } = shown;
  const end = (name, value) => h("label", t(name), h("select", { value, onchange: ({ target }) => desk.go({ from, to, [name]: target.value }) },
    stations.map(([value, text]) => h("option", { value }, text))));
  const sample = (kind, group) => ({ name: t(group ?? kind), mark: svg("g.run", { class: group }, svg("path", { class: kind, d: "M0,7H24" })) });
  const label = t("label", { from: desk.name(from), to: desk.name(to) });
  return h("section.panel.diagram",
    h("div.controls",
      end("from", from),
      h("button.small", { "aria-label": t("swap"), title: t("swap"), onclick: () => desk.go({ from: to, to: from }) }, "⇄"),
      end("to", to),
      h("span.choices", { role: "group", "aria-label": t("span") }, HOURS.map((hours) =>
        h("button.small", { "aria-pressed": hours === shown.hours, onclick: () => desk.go({ hours }) }, t("hours", { n: hours })))),
      h("label.grow.whole", h("input", { type: "checkbox", checked: shown.plan, onchange: ({ target }) => desk.go({ plan: !target.checked && "off" }) }), t("plan")),
      exportButton("trains", label, () => cells(desk, shown))),
    h("div.plot", kms.size < 2 ? empty(t("noWay")) : drawing({ label, stamp, draw: (width, height) => draw(desk, shown, width, height) })),
    legend([
      sample("plan"), sample("actual"), sample("forecast"), sample("actual", "light"), { name: t("waits"), mark: svg("path.wait", { d: "M0,7H24" }) },
      desk.closures.length > 0 && { name: t("closed"), mark: svg("rect.shut", { x: 4, y: 1, width: 20, height: 12 }) },
    ]),
    waitingElsewhere(desk, shown),
    picked && h("div.picked",
      h("div.heading", h("span", h("b", runLink(picked)), ` · ${describe(desk, picked)}`), h("button.quiet", { "aria-label": t("any"), title: t("any"), onclick: () => desk.go({ run: null, from, to }) }, "✕")),
      h("div.tell", trainButtons(desk, picked),
        picked.stations.some((station) => !kms.has(station)) && h("button.small", { onclick: () => desk.go({ from: null, to: null }) }, t("follow")))));
}

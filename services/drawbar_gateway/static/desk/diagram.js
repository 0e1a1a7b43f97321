// The time-distance diagram of a corridor: plan, actual, forecast and light engines.
import { legend, scale } from "../kit/chart.js";
import { h, redraw, svg } from "../kit/dom.js";
import { drawing, empty } from "../kit/panels.js";
import { exportButton } from "../kit/table.js";
import { duration, number, texts } from "../kit/texts.js";
import { seconds } from "../kit/times.js";
import { distances, farthest, neighbours } from "./network.js";
import { sign, word } from "./words.js";

const t = texts({
  en: {
    title: "Trains", label: "Time-distance diagram from {from} to {to}", from: "From", to: "To", swap: "Swap the ends",
    span: "Hours shown", hours: "{n} h", train: "Train", any: "All", showPlan: "Show the plan",
    plan: "Plan", actual: "Actual", forecast: "Forecast", light: "Light engine", waits: "Waits for a locomotive", now: "now",
    noWay: "No line joins these two stations.", noClock: "The diagram appears with the first report of a train.", km: "{n} km",
    late: "{time} late", early: "{time} early", onTime: "on time", silent: "not heard from",
    station: "Station", plannedArrival: "Planned arrival", plannedDeparture: "Planned departure", arrival: "Arrival", departure: "Departure", kind: "Basis",
  },
  ru: {
    title: "График", label: "График движения от ст. {from} до ст. {to}", from: "От", to: "До", swap: "Поменять местами",
    span: "Показано часов", hours: "{n} ч", train: "Поезд", any: "Все", showPlan: "Показывать план",
    plan: "План", actual: "Исполнено", forecast: "Прогноз", light: "Одиночный локомотив", waits: "Ожидание локомотива", now: "сейчас",
    noWay: "Между этими станциями нет пути.", noClock: "График появится с первым сообщением о поезде.", km: "{n} км",
    late: "опоздание {time}", early: "раньше на {time}", onTime: "по графику", silent: "нет сообщений",
    station: "Станция", plannedArrival: "Прибытие по плану", plannedDeparture: "Отправление по плану", arrival: "Прибытие", departure: "Отправление", kind: "Основание",
  },
});

const choice = { ends: null, hours: 8, run: "", plan: true };
const choose = (change) => redraw(Object.assign(choice, change));

/** A small region's longest line. In a large one, the busiest way through the pool on the desk. */
function usualEnds(desk, { index, links }) {
  const { stations } = desk.region;
  const through = desk.runs.filter((run) => run.stations.includes(desk.pool?.station) && run.stations[0] !== run.stations.at(-1));
  if (stations.length > 30 && through.length) {
    const ways = Map.groupBy(through, (run) => JSON.stringify([run.stations[0], run.stations.at(-1)].sort()));
    return JSON.parse([...ways].sort(([, a], [, b]) => b.length * b[0].stations.length - a.length * a[0].stations.length)[0][0]);
  }
  const one = farthest(distances(links, index.get(desk.pool?.station) ?? 0).far);
  return [one, farthest(distances(links, one).far)].sort((a, b) => a - b).map((place) => stations[place].id);
}

/** Each station of the way, with its km from the start. */
function corridor(desk, { index, links }, [from, to]) {
  const { far, before } = distances(links, index.get(from));
  const way = [];
  for (let place = index.get(to); place >= 0; place = before[place]) way.unshift([desk.region.stations[place].id, far[place]]);
  return new Map(way);
}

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

function describe(desk, run) {
  const last = Math.max(0, run.passed - 1);
  const late = (run.expected[last] - run.planned[last]) / 60;
  const timing = Math.abs(late) < 1 ? t("onTime") : t(late > 0 ? "late" : "early", { time: duration(Math.abs(late)) });
  const way = `${desk.name(run.stations[0])} → ${desk.name(run.stations.at(-1))}`;
  return [run.train, word(run.category), way, timing, run.silent && t("silent")].filter(Boolean).join(" · ");
}

/** Where a train's number fits: on the first stretch in view that has room beside the numbers already `placed`. */
function numberPlace(run, kms, X, Y, [start, end], placed) {
  for (let index = 1; index + 1 < (run.gone ? run.passed : run.expected.length); index += 2) {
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

function draw(desk, kms, runs, span, width, height) {
  const [left, top, right, bottom] = [190, 30, width - 16, height - 26];
  const X = scale(...span, left, right);
  const Y = scale(0, [...kms.values()].at(-1), top + 6, bottom - 6);
  const pools = desk.pools.filter((pool) => kms.has(pool.station));
  const major = new Set([...pools.map((pool) => pool.station), ...choice.ends]);
  const named = [];
  for (const station of new Set([...choice.ends, ...major, ...kms.keys()])) {
    if (named.every((other) => Math.abs(Y(kms.get(other)) - Y(kms.get(station))) >= 15)) named.push(station);
  }
  const inset = (d, kind) => d && svg("path", { class: kind, d });
  const waits = (run) => !run.gone && pools.some((pool) => pool.paths.some((row) => {
    const call = row.waiting_min && row.train === run.train ? run.stations.indexOf(pool.station) : -1;
    return call >= 0 && Math.abs(run.expected[2 * call + 1] - seconds(row.need)) < 6 * 3600;
  }));
  const notable = (run) => run.run === choice.run || run.category === "light" || waits(run);
  const placed = [];
  const train = (run) => {
    const place = numberPlace(run, kms, X, Y, span, placed);
    const known = run.gone ? run.passed : run.expected.length;
    const classes = [run.category === "light" && "light", waits(run) && "waiting", choice.run && (run.run === choice.run ? "picked" : "faded")];
    return svg("g.run", { key: run.run, class: classes, onclick: () => choose({ run: choice.run === run.run ? "" : run.run }) },
      svg("title", describe(desk, run)),
      inset(choice.plan && thread(run, run.planned, kms, X, Y), "plan"),
      inset(thread(run, run.expected, kms, X, Y, 0, known), "reach"),
      inset(thread(run, run.expected, kms, X, Y, 0, run.passed), "actual"),
      inset(thread(run, run.expected, kms, X, Y, run.passed - 1, known), "forecast"),
      place && svg("text.halo", { transform: place, y: -3, "text-anchor": "middle" }, run.train));
  };
  const wait = (pool) => pool.paths.filter((row) => row.waiting_min).map((row) => {
    const [from, y] = [seconds(row.need), Y(kms.get(pool.station))];
    return svg("path.wait", { d: `M${X(from)},${y}H${X(from + 60 * row.waiting_min)}` },
      svg("title", `${row.train} · ${t("waits")} · ${duration(row.waiting_min)}`));
  });
  return [
    svg("clipPath", { id: "plot" }, svg("rect", { x: left, y: top - 8, width: right - left, height: bottom - top + 16 })),
    svg("rect.band", { x: X(desk.now), y: top, width: right - X(desk.now), height: bottom - top }),
    svg("g", desk.ticks(...span, (right - left) / 70).map((tick) => [
      svg("line.grid", { x1: X(tick), x2: X(tick), y1: top, y2: bottom }),
      svg("text", { x: X(tick), y: bottom + 18, "text-anchor": "middle" }, desk.clock(tick)),
    ])),
    svg("g", [...kms].map(([station, km]) => svg("line", { class: major.has(station) ? "axis" : "grid", x1: left, x2: right, y1: Y(km), y2: Y(km) }))),
    svg("g", named.map((station) => [
      svg("text", { class: major.has(station) && "named", x: left - 58, y: Y(kms.get(station)) + 4, "text-anchor": "end" }, desk.name(station).replace(/^(.{17}).{2,}$/u, "$1…")),
      svg("text", { x: left - 6, y: Y(kms.get(station)) + 4, "text-anchor": "end" }, t("km", { n: number(kms.get(station)) })),
    ])),
    svg("g", { "clip-path": "url(#plot)" }, svg("g", runs.toSorted((a, b) => notable(b) - notable(a)).map(train).reverse()), svg("g", pools.map(wait))),
    svg("line.now", { x1: X(desk.now), x2: X(desk.now), y1: top - 8, y2: bottom }),
    svg("text.named", { x: X(desk.now), y: top - 14, "text-anchor": "middle" }, `${t("now")} ${desk.clock(desk.now)}`),
  ];
}

function cells(desk, kms, runs) {
  const row = (run, station, call) => [
    run.train, desk.name(station),
    ...[run.planned, run.expected].flatMap((times) => times.slice(2 * call, 2 * call + 2).map(desk.dateTime)),
    t(run.passed > 2 * call ? "actual" : "forecast"),
  ];
  return [
    ["train", "station", "plannedArrival", "plannedDeparture", "arrival", "departure", "kind"].map((head) => t(head)),
    ...runs.flatMap((run) => run.stations.flatMap((station, call) => (kms.has(station) ? [row(run, station, call)] : []))),
  ];
}

export default {
  title: () => t("title"),
  render(desk) {
    if (desk.now === null) return empty(t("noClock"));
    const graph = neighbours(desk.region);
    if (!choice.ends?.every((end) => graph.index.has(end))) choice.ends = usualEnds(desk, graph);
    const [from, to] = choice.ends;
    const kms = corridor(desk, graph, choice.ends);
    const span = [desk.now - Math.min(6, choice.hours / 4) * 3600];
    span.push(span[0] + choice.hours * 3600);
    const runs = desk.runs
      .filter((run) => [run.planned, run.expected].some((times) => times[0] < span[1] && times.at(-1) > span[0]))
      .filter((run) => run.stations.filter((station) => kms.has(station)).length > 1)
      .sort((a, b) => a.train.localeCompare(b.train, "en", { numeric: true }));
    const picked = runs.find((run) => run.run === choice.run);
    if (!picked) choice.run = "";
    const stations = desk.region.stations.map(({ id }) => [id, desk.name(id)]).sort(([, a], [, b]) => a.localeCompare(b));
    const select = (label, value, options, change) =>
      h("label", t(label), h("select", { value, onchange: ({ target }) => choose(change(target.value)) },
        options.map(([value, text]) => h("option", { key: value, value }, text))));
    const sample = (kind, group) => ({ name: t(group ?? kind), mark: svg("g.run", { class: group }, svg("path", { class: kind, d: "M0,7H24" })) });
    const label = t("label", { from: desk.name(from), to: desk.name(to) });
    return h("section.panel.diagram",
      h("div.controls",
        select("from", from, stations, (id) => ({ ends: [id, to] })),
        h("button.small", { "aria-label": t("swap"), title: t("swap"), onclick: () => choose({ ends: [to, from] }) }, "⇄"),
        select("to", to, stations, (id) => ({ ends: [from, id] })),
        h("span.choices", { role: "group", "aria-label": t("span") }, [4, 8, 12, 24].map((hours) =>
          h("button.small", { "aria-pressed": hours === choice.hours, onclick: () => choose({ hours }) }, t("hours", { n: hours })))),
        select("train", choice.run, [["", t("any")], ...runs.map((run) => [run.run, run.train])], (run) => ({ run })),
        h("label.grow", h("input", { type: "checkbox", checked: choice.plan, onchange: ({ target }) => choose({ plan: target.checked }) }), t("showPlan")),
        exportButton("trains", label, () => cells(desk, kms, runs))),
      kms.size < 2 ? empty(t("noWay")) : drawing({ label, draw: (width, height) => draw(desk, kms, runs, span, width, height) }),
      h("div.heading",
        legend([sample("plan"), sample("actual"), sample("forecast"), sample("actual", "light"), { name: t("waits"), mark: svg("path.wait", { d: "M0,7H24" }) }]),
        picked && h("b", picked.silent && sign("reserve"), describe(desk, picked))));
  },
};

// One train: its path, its locomotives and its reports, with all that can be told of it.
import { href } from "../kit/address.js";
import { h } from "../kit/dom.js";
import { empty, panel } from "../kit/panels.js";
import { table } from "../kit/table.js";
import { number, texts } from "../kit/texts.js";
import { lookUp } from "./connection.js";
import { doubtList } from "./doubts.js";
import { locomotiveButtons } from "./forms/locomotive.js";
import { trainButtons } from "./forms/train.js";
import { joined, locomotiveLink, orderLink, poolLink, stationLink } from "./links.js";
import { reportTable } from "./log.js";
import { storyLink } from "./past.js";
import { basis, runState, timing, way } from "./timing.js";
import { sign, word } from "./words.js";

const t = texts({
  en: {
    title: "Train {train}", back: "All trains", gone: "This train is no longer among the present ones.", diagram: "Show on the diagram", mass: "{n} t",
    path: "Path", station: "Station", planIn: "Plan: in", planOut: "Plan: out", in: "In", out: "Out",
    key: "Bold times were reported. ≈ marks a past time that is worked out, and the rest are forecasts.", reported: "reported", inferred: "worked out", expected: "forecast", inIs: "In: basis", outIs: "Out: basis",
    held: "held until {time}", locomotives: "Locomotives", none: "It needs none any more.", needs: "needs {n}", waits: "Waits from {time} at",
    failed: "Failed here:", promised: "is to get", guessed: "a guess: no report named it",
  },
  ru: {
    title: "Поезд {train}", back: "Все поезда", gone: "Этого поезда уже нет среди текущих.", diagram: "Показать на графике", mass: "{n} т",
    path: "Маршрут", station: "Станция", planIn: "План: приб.", planOut: "План: отпр.", in: "Приб.", out: "Отпр.",
    key: "Жирным — время из сообщений. Знак ≈ — прошедшее время, полученное расчётом. Остальное — прогноз.", reported: "сообщение", inferred: "расчёт", expected: "прогноз", inIs: "Приб.: основание", outIs: "Отпр.: основание",
    held: "задержан до {time}", locomotives: "Локомотивы", none: "Больше не нужны.", needs: "нужно: {n}", waits: "Ждёт с {time}:",
    failed: "Здесь отказал:", promised: "получит", guessed: "предположительно: в сообщениях не назван",
  },
});

function path(desk, run) {
  const calls = run.stations.map((station, call) => ({ station, call }));
  const here = run.passed > 1 && !run.gone ? (run.passed - 1) >> 1 : -1;
  const isEnd = (place) => place === 0 || place === run.planned.length - 1;
  const planned = (head, side) => {
    const at = ({ call }) => (isEnd(2 * call + side) ? null : run.planned[2 * call + side]);
    return { head: t(head), value: (row) => desk.dateTime(at(row)), show: (row) => h("span.muted", at(row) && desk.time(at(row))) };
  };
  const real = (head, side) => {
    const of = ({ call }) => [basis(run, 2 * call + side), run.expected[2 * call + side]];
    const show = ([kind, at]) => kind && h(kind === "reported" ? "b.whole" : "span.whole", { title: t(kind) }, kind === "inferred" && "≈ ", desk.time(at));
    return [
      { head: t(head), value: (row) => of(row)[0] && desk.dateTime(of(row)[1]), show: (row) => show(of(row)) },
      { head: t(`${head}Is`), value: (row) => of(row)[0] && t(of(row)[0]), unshown: true },
    ];
  };
  const hold = (station) => run.holds.find((hold) => hold.station === station);
  return panel(null,
    table({
      name: "train-path", title: t("path"), rows: calls, tone: ({ call }) => call === here && "current",
      columns: [
        { head: t("station"), value: ({ station }) => desk.name(station),
          show: ({ station }) => [stationLink(desk, station), hold(station) && h("div.warning", t("held", { time: desk.time(hold(station).until) }))] },
        planned("planIn", 0), planned("planOut", 1), ...real("in", 0), ...real("out", 1),
      ],
    }),
    h("p.muted.small-print", t("key")));
}

function locomotives(desk, run) {
  const unitRow = (id) => {
    const unit = desk.locomotive(id);
    return h("div.heading.wraps", h("span", h("b", locomotiveLink(desk, id)), " ", h("span.muted", joined([unit?.series, unit?.guessed && t("guessed")], " · "))),
      unit && h("div.tell", locomotiveButtons(desk, unit, ["failed"])));
  };
  const leg = ({ origin, destination, takes, aboard, failed }) => {
    const pool = desk.poolAt({ station: origin, traction: takes });
    const rows = pool?.paths.filter((row) => row.train === run.train && desk.runOf(row.train, origin, row.need) === run) ?? [];
    const promised = rows.map((row) => locomotiveLink(desk, row.locomotive)).filter(Boolean);
    const wait = desk.waits.get(run.run);
    return h("li",
      h("div.muted", `${desk.name(origin)} → ${desk.name(destination)}`),
      failed && h("div.deficit", sign("deficit"), t("failed"), " ", locomotiveLink(desk, failed)),
      aboard ? aboard.map(unitRow) : h("div", promised.length ? [t("promised"), " ", joined(promised)] : t("needs", { n: run.locomotives })),
      !aboard && pool && wait?.pool === pool && h("div.deficit", sign("deficit"), t("waits", { time: desk.time(wait.from) }), " ", poolLink(desk, pool)));
  };
  return panel(t("locomotives"), run.legs.length && !run.gone ? h("ul.rows", run.legs.map(leg)) : h("p.muted", t("none")));
}

export function trainPage(desk, key) {
  const run = desk.run(key) ?? desk.runOf(key);
  const back = h("a", { href: "#trains" }, `← ${t("back")}`);
  if (!run) return empty(t("gone"), " ", storyLink("train", key.split("@")[0]), " · ", back);
  const order = desk.order(run.order);
  const doubts = desk.doubts.filter((doubt) => doubt.run === run.run);
  const stamp = [run.passed, run.state, desk.entries.map(({ outcome }) => outcome)].join();
  const answer = lookUp(`${desk.url("trains", run.train)}${run.date ? `?date=${run.date}` : ""}`, stamp);
  return [
    h("section.panel.subject",
      h("div.heading.wraps", h("h1", t("title", run)), h("a", { href: href("trains", "", { run: run.run }) }, t("diagram")), storyLink("train", run.train), back),
      h("p.standing", h("b", runState(desk, run)), timing(desk, run) && ` · ${timing(desk, run)}`),
      h("p.muted", joined([way(desk, run), desk.day(run.planned[1]), word(run.category), run.mass_t && t("mass", { n: number(run.mass_t) }), order && orderLink(desk, order)], " · ")),
      h("div.tell", trainButtons(desk, run)),
      doubts.length > 0 && h("div.unsure", doubtList(desk, doubts, Infinity, false))),
    h("div.columns", path(desk, run), h("div.stack", locomotives(desk, run), reportTable(desk, answer))),
  ];
}

// Who waits to leave and for what, the last day's waiting by cause, and what kept paths would change.
import { bars, chart, empty, figures, h, number, numberColumn, panel, percent, svg, table, texts, timeColumn } from "../kit.js";

const t = texts({
  en: {
    title: "Yard", none: "No consist has been reported ready yet.",
    locomotive: "Locomotive", crew: "Crew", path: "Path", unknown: "Unknown",
    waiting: "Waiting now", firstOf: "Waiting now: the longest {n} of {of}", nobody: "No consist is waiting.",
    wagons: "Wagons", ofWagons: "wagon-hours", ofTrains: "{n} train-hours", lastDay: "Waiting in the last day",
    train: "Train", station: "Station", to: "For", ready: "Ready", waited: "Minutes", waitsFor: "Waits for",
    flagged: "Never reported leaving", counted: "Counted until",
    byPeriod: "Wagon-hours by period", byStation: "Wagon-hours by station", everywhere: "All stations", figures: "Figures", period: "Period",
    compare: "When ready or by schedule", compareAt: "When ready or by schedule: {yard}",
    noComparison: "Describe a yard under yard.compare in region.yaml, and its simulation will show here.",
    simulated: "Simulated: {trains} trains of {wagons} wagons and {paths} paths a day; {runs} {runs|run|runs} of {days} {days|day|days}.",
    keep: "Keep this share of paths", keptPaths: "{n} {n|path|paths} a day", interval: "95% confidence interval", cheapest: "for the cheapest share",
    saves: "Saving a day", against: "against sending when ready", keptFor: "Kept for", overloaded: "overloaded",
    allOverloaded: "There are too few paths at every share: consists pile up.",
    share: "Kept paths, %", saving: "Saving a day", forPath: "Waiting for a path, wagon-hours a day",
    simKept: "Simulated: on kept paths", simExtra: "Simulated: added to the others",
    vasilyev: "Vasilyev", extra: "Added, by formula", vishnevetsky: "Vishnevetsky*", bernhard: "Bernhard*",
    reconstructed: "* Reconstructed from a damaged scan.",
    kept: "Kept", building: "Building up, wagon-h", standing: "Waiting, wagon-h", trains: "Trains", punctual: "Punctual", cost: "Cost",
  },
  ru: {
    title: "Станция", none: "Сообщений о готовых составах ещё не было.",
    locomotive: "Локомотив", crew: "Бригада", path: "Нитка", unknown: "Неизвестно",
    waiting: "Ожидают отправления", firstOf: "Ожидают дольше всех: {n} из {of}", nobody: "Ожидающих составов нет.",
    wagons: "Вагонов", ofWagons: "вагоно-часов", ofTrains: "поездо-часов: {n}", lastDay: "Простой за последние сутки",
    train: "Поезд", station: "Станция", to: "Назначение", ready: "Готов", waited: "Минут", waitsFor: "Чего ждёт",
    flagged: "Нет сообщения об отправлении", counted: "Учтено до",
    byPeriod: "Вагоно-часы по периодам", byStation: "Вагоно-часы по станциям", everywhere: "Все станции", figures: "Цифры", period: "Период",
    compare: "По готовности или по твёрдому графику", compareAt: "По готовности или по твёрдому графику: {yard}",
    noComparison: "Опишите станцию в разделе yard.compare файла region.yaml, и здесь появится моделирование.",
    simulated: "Моделирование. Поездов в сутки: {trains}, вагонов в поезде: {wagons}, ниток: {paths}; {runs} {runs|прогон|прогона|прогонов} по {days} сут.",
    keep: "Рекомендуемая доля твёрдых ниток", keptPaths: "{n} {n|нитка|нитки|ниток} в сутки", interval: "Доверительный интервал 95%", cheapest: "для самой выгодной доли",
    saves: "Экономия в сутки", against: "к отправлению по готовности", keptFor: "Для назначений", overloaded: "перегрузка",
    allOverloaded: "Ниток не хватает при любой доле: составы накапливаются.",
    share: "Твёрдые нитки, %", saving: "Экономия в сутки", forPath: "Ожидание нитки, вагоно-часов в сутки",
    simKept: "Модель: на твёрдых нитках", simExtra: "Модель: добавка остальным",
    vasilyev: "Васильев", extra: "Добавка по формуле", vishnevetsky: "Вишневецкий*", bernhard: "Бернгард*",
    reconstructed: "* Формула восстановлена по повреждённому скану.",
    kept: "Доля", building: "Накопление, ваг·ч", standing: "Ожидание, ваг·ч", trains: "Поездов", punctual: "Вовремя", cost: "Затраты",
  },
});

const CAUSES = ["locomotive", "crew", "path", "unknown"];
const LONG_WAIT_MIN = 60;

const byCause = (hours) => CAUSES.map((cause) => hours[cause]);
const stacked = (label, rows) => bars({ label, parts: CAUSES.map((cause) => t(cause)), rows, format: number });

function totals(yard) {
  return panel(t("lastDay"),
    figures(CAUSES.map((cause) => ({
      label: `${t(cause)}, ${t("ofWagons")}`,
      value: number(yard.wagon_hours[cause]),
      note: t("ofTrains", { n: yard.train_hours[cause] }),
    }))));
}

const consistColumns = (desk) => [
  { head: t("train"), value: (row) => row.train },
  { head: t("station"), value: (row) => desk.name(row.station) },
  { head: t("to"), value: (row) => row.destination && desk.name(row.destination) },
  { head: t("wagons"), value: (row) => row.wagons, right: true },
  timeColumn(desk, t("ready"), (row) => row.ready),
];

function waiting(desk, yard) {
  const all = yard.waiting.length === yard.waiting_count;
  // The clock goes on between two updates.
  const waited = (row) => Math.round(row.wait_min) + Math.max(0, -desk.minutesTo(row.until));
  return panel(null,
    table({
      name: "yard-waiting",
      title: all ? t("waiting") : t("firstOf", { n: yard.waiting.length, of: yard.waiting_count }),
      none: t("nobody"),
      rows: yard.waiting,
      tone: (row) => (waited(row) >= LONG_WAIT_MIN ? "warning" : null),
      columns: [
        ...consistColumns(desk),
        { head: t("waited"), value: waited, right: true },
        { head: t("waitsFor"), value: (row) => row.waits_for.map((cause) => t(cause)).join(", ") },
      ],
    }),
    yard.flagged.length > 0 && table({
      name: "yard-flagged",
      title: `${t("flagged")}: ${number(yard.flagged_count)}`,
      rows: yard.flagged,
      columns: [...consistColumns(desk), timeColumn(desk, t("counted"), (row) => row.until)],
    }));
}

function lastDay(desk, yard) {
  const stations = [...new Set(yard.periods.map((row) => row.station))];
  const station = stations.includes(desk.query.station) ? desk.query.station : "";
  const periods = new Map();
  for (const row of yard.periods.filter((each) => !station || each.station === station)) {
    const sum = periods.get(row.start) ?? { label: `${desk.time(row.start)}–${desk.clock(row.end)}`, values: [0, 0, 0, 0] };
    periods.set(row.start, { ...sum, values: byCause(row.wagon_hours).map((hours, index) => hours + sum.values[index]) });
  }
  const choose = ({ target }) => desk.go({ station: target.value });
  return panel(null,
    h("div.heading", h("h3", t("byPeriod")),
      h("select", { onchange: choose, "aria-label": t("station") }, ["", ...stations].map((id) =>
        h("option", { value: id, selected: id === station }, id ? desk.name(id) : t("everywhere"))))),
    stacked(t("byPeriod"), [...periods.values()]),
    h("h3", t("byStation")),
    stacked(t("byStation"), yard.stations.slice(0, 12).map((row) => ({ label: desk.name(row.station), values: byCause(row.wagon_hours) }))),
    h("details", h("summary", t("figures")), table({
      name: "yard-periods",
      title: t("byPeriod"),
      rows: yard.periods,
      columns: [
        { head: t("period"), value: (row) => desk.dateTime(row.start) },
        { head: t("station"), value: (row) => desk.name(row.station) },
        ...CAUSES.map((cause) => numberColumn(t(cause), (row) => row.wagon_hours[cause])),
      ],
    })));
}

function curves(desk, result) {
  const sound = result.shares.filter((row) => !row.overloaded);
  const simulated = (name, field) => ({ name, points: sound.map((row) => [100 * row.share, row[field].mean]) });
  const formula = (name) => ({ name: t(name), points: result.shares.map((row) => [100 * row.share, row.formulas?.[name]]) });
  const whiskers = (X, Y) => sound.map(({ share, saving }) =>
    svg("line", { x1: X(100 * share), x2: X(100 * share), y1: Y(saving.mean - saving.margin), y2: Y(saving.mean + saving.margin), stroke: "var(--c1)", "stroke-width": 5, opacity: 0.5 }));
  const advice = result.recommended;
  return h("div.columns",
    chart({
      label: t("saving"), x: { title: t("share") }, under: whiskers,
      y: { title: desk.priced(t("saving")), min: Math.min(0, ...sound.map(({ saving }) => saving.mean - saving.margin)) },
      bands: [{ from: 100 * advice.share_low, to: 100 * advice.share_high, label: `${percent(advice.share_low)} – ${percent(advice.share_high)}` }],
      series: [simulated(t("saving"), "saving")],
    }),
    h("div",
      chart({
        label: t("forPath"), x: { title: t("share") }, y: { title: t("forPath") },
        series: [simulated(t("simKept"), "kept_wagon_hours"), simulated(t("simExtra"), "extra_wagon_hours"), ...["vasilyev", "extra", "vishnevetsky", "bernhard"].map(formula)],
      }),
      h("p.muted", t("reconstructed"))));
}

function comparison(desk, result) {
  if (!result) return panel(t("compare"), empty(t("noComparison")));
  const advice = result.recommended;
  const mean = (head, field, digits) => numberColumn(head, (row) => row[field].mean, digits);
  const within = ({ mean, margin }) => `${number(mean)} ± ${number(margin)}`;
  return panel(result.yard ? t("compareAt", { yard: result.yard }) : t("compare"),
    h("p.muted", t("simulated", result)),
    !advice ? h("p.warning", t("allOverloaded")) : [
      figures([
        { label: t("keep"), value: percent(advice.share), note: t("keptPaths", { n: advice.dedicated }) },
        { label: t("interval"), value: `${percent(advice.share_low)} – ${percent(advice.share_high)}`, note: t("cheapest") },
        { label: t("saves"), value: desk.money(within(advice.saving)), note: t("against") },
      ]),
      advice.dedicated > 0 && h("p", `${t("keptFor")}: ${Object.entries(advice.kept_for).map(([name, paths]) => `${name} (${paths})`).join(", ")}`),
      curves(desk, result),
    ],
    table({
      name: "yard-shares",
      rows: result.shares,
      tone: (row) => (row.overloaded ? "warning" : row.share === advice?.share ? "current" : null),
      columns: [
        { head: t("kept"), value: (row) => row.share, show: (row) => percent(row.share) + (row.overloaded ? `, ${t("overloaded")}` : "") },
        mean(t("building"), "building_wagon_hours"),
        mean(t("standing"), "waiting_wagon_hours"),
        mean(t("trains"), "trains", 1),
        mean(t("wagons"), "mean_wagons", 1),
        { ...mean(t("punctual"), "punctuality"), show: (row) => percent(row.punctuality.mean) },
        mean(desk.priced(t("cost")), "cost"),
        { ...mean(desk.priced(t("saving")), "saving"), show: (row) => within(row.saving) },
      ],
    }));
}

export default {
  title: () => t("title"),
  render(desk) {
    const yard = desk.latest("yard.updated");
    if (!yard) return empty(t("none"));
    return [
      totals(yard),
      h("div.columns", waiting(desk, yard), yard.periods.length > 0 && lastDay(desk, yard)),
      comparison(desk, yard.comparison),
    ];
  },
};

// The timetable's energy: by cause and path, along the line, and what would cost less.
import { bars, chart, empty, figures, h, language, number, numberColumn, panel, signed, svg, table, texts } from "../kit.js";

const t = texts({
  en: {
    title: "Energy", none: "No timetable has been scored yet.", report: "Report",
    scored: "Scored by {method}, {time}", norms: "norms", published: "the published difference", traction: "traction calculation",
    cost: "Cost", power: "Power, kWh", fuel: "Fuel, kg", co2: "CO₂, kg", paths: "{n} {n|path|paths}",
    saving: "Saving", perPath: "Saving a path", extra: "Change in total cost", more: "more than the timetable before", less: "less than the timetable before", same: "as the timetable before",
    mean: "The mean path costs {now}, against {before} before.", unequal: "Numbers of trains differ, so the totals are for different work.",
    day: "These are the paths that are in force on {day}.",
    leaves: "The totals leave out the paths that cannot be scored, listed below.",
    level: "There is no track profile, so the traction calculation takes the line as level.",
    byCause: "By cause", cause: "Cause", costByCause: "Cost by cause",
    standing: "Standing", stops: "Stops", running: "Running", climbing: "Climbing", braking: "Braking on the way", regeneration: "Regeneration",
    byPath: "By path", someOf: "By path: {n} of {of}", train: "Train", km: "km", change: "Change", because: "Because of",
    changes: "What changed", greatest: "What changed most: {n} paths", changed: "changed", added: "added", removed: "removed",
    along: "Along the line", speed: "Speed, km/h", limit: "Limit", timetable: "Timetable", reference: "Before", height: "Height, m",
    advice: "What would cost less", what: "What to do", saves: "Saves", by: "Judged by",
    conflicts: "Advice does not check conflicts between trains, and one train's savings do not add. It covers the costliest paths.",
    do_drop_stop: "Drop the stop at {station}", do_shorten_stop: "Cut the stop at {station} by {minutes} min",
    do_move_stop: "Move the stop at {station} to {to}, where the start is downhill",
    driving: "The score assumes that drivers coast ahead of stops, limits and descents. On one of these paths that is worth up to {saving}.",
    do_slower_running: "Stand {minutes} min less at {station} and run slower",
    do_locomotive: "Haul it with {count} × {series}", do_regeneration: "Let the line take all regenerated energy",
    do_refit: "Fit {series} with regenerative brakes",
    leftOut: "Left out", place: "Place", why: "Why", in: "In",
    not_distance: "distance missing or wrong", not_profile: "no track profile", not_locomotive: "unknown or unsuitable locomotive",
    not_stall: "stalls", not_time: "cannot keep its time", not_calculation: "the calculation failed",
  },
  ru: {
    title: "Энергия", none: "График ещё не оценён.", report: "Отчёт",
    scored: "Метод: {method}, {time}", norms: "нормы", published: "опубликованная разность", traction: "тяговый расчёт",
    cost: "Затраты", power: "Электроэнергия, кВт·ч", fuel: "Топливо, кг", co2: "CO₂, кг", paths: "{n} {n|нитка|нитки|ниток}",
    saving: "Экономия", perPath: "Экономия на нитку", extra: "Изменение общих затрат", more: "больше, чем по прежнему графику", less: "меньше, чем по прежнему графику", same: "как по прежнему графику",
    mean: "Средняя нитка стоит {now}, прежде — {before}.", unequal: "Число поездов различается, поэтому итоги относятся к разному объёму работы.",
    day: "Оценены нитки, действующие на {day}.",
    leaves: "В итог не вошли нитки, которые нельзя оценить: список ниже.",
    level: "Профиль пути не задан, поэтому тяговый расчёт ведётся для площадки.",
    byCause: "По причинам", cause: "Причина", costByCause: "Затраты по причинам",
    standing: "Стоянки", stops: "Остановки", running: "Движение", climbing: "Набор высоты", braking: "Торможение в пути", regeneration: "Рекуперация",
    byPath: "По ниткам", someOf: "По ниткам: {n} из {of}", train: "Поезд", km: "км", change: "Изменение", because: "За счёт чего",
    changes: "Что изменилось", greatest: "Наибольшие изменения: {n}", changed: "изменена", added: "добавлена", removed: "снята",
    along: "Вдоль линии", speed: "Скорость, км/ч", limit: "Ограничение", timetable: "График", reference: "Прежний", height: "Высота, м",
    advice: "Что обойдётся дешевле", what: "Что сделать", saves: "Экономия", by: "Метод",
    conflicts: "Советы не учитывают конфликты между поездами, а экономия по одному поезду не суммируется. Разобраны самые затратные нитки.",
    do_drop_stop: "Отменить остановку: {station}", do_shorten_stop: "Сократить стоянку на {minutes} мин: {station}",
    do_move_stop: "Перенести остановку туда, где трогание под уклон: {station} → {to}",
    driving: "В оценке уже учтён выбег перед остановками, ограничениями и спусками. На одной из этих ниток он даёт до {saving}.",
    do_slower_running: "Стоять на {minutes} мин меньше и идти медленнее: {station}",
    do_locomotive: "Вести поезд тягой {count} × {series}", do_regeneration: "Обеспечить приём всей рекуперированной энергии",
    do_refit: "Оборудовать {series} рекуперативным тормозом",
    leftOut: "Не оценены", place: "Место", why: "Причина", in: "Где",
    not_distance: "расстояние не задано или неверно", not_profile: "нет профиля пути", not_locomotive: "неизвестный или неподходящий локомотив",
    not_stall: "растяжка на подъёме", not_time: "время хода невыполнимо", not_calculation: "расчёт не удался",
  },
});

const AXIS_PX = 60;

const trainOf = (row) => (row.date ? `${row.train} (${row.date})` : row.train);
const amount = (head, field, digits) => numberColumn(head, (row) => row[field], digits);
const amounts = (desk, score) => [score.kwh !== 0 && amount(t("power"), "kwh"), score.fuel_kg !== 0 && amount(t("fuel"), "fuel_kg"), amount(desk.priced(t("cost")), "cost")];

function totals(desk, score) {
  const { reference } = score;
  // A score that Drawbar 0.1 made has no `extra_cost`.
  const extra = reference && Math.round(10 * (score.extra_cost ?? score.cost - reference.cost)) / 10;
  const [note, tone] = extra > 0 ? ["more", "warning"] : extra < 0 ? ["less", "good"] : ["same"];
  const mean = (less) => desk.money(number(reference.cost / reference.paths - less, 1, 1));
  return panel(null,
    h("div.heading",
      h("h2", t("scored", { method: t(score.method), time: desk.dateTime(score.time) })),
      h("a.button", { href: desk.download("energy", "report.html"), download: "" }, t("report"))),
    figures([
      { label: t("cost"), value: desk.money(number(score.cost)), note: t("paths", { n: score.paths }) },
      score.kwh !== 0 && { label: t("power"), value: number(score.kwh) },
      score.fuel_kg !== 0 && { label: t("fuel"), value: number(score.fuel_kg) },
      score.co2_kg != null && { label: t("co2"), value: number(score.co2_kg) },
      reference && { label: t("extra"), value: desk.money(signed(extra, 1)), note: t(note), tone },
    ]),
    score.saving_per_path != null && h("p.muted", score.saving == null && `${t("unequal")} `, t("mean", { now: mean(score.saving_per_path), before: mean(0) })),
    score.day && h("p.muted", t("day", score)),
    score.left_out_count > 0 && h("p.warning", t("leaves")),
    !score.has_profile && h("p.muted", t("level")));
}

function byCause(desk, score) {
  const spent = score.by_cause.filter((row) => row.cost > 0);
  return panel(t("byCause"),
    bars({ label: t("costByCause"), parts: [t("cost")], rows: spent.map((row) => ({ label: t(row.cause), values: [row.cost] })), format: number }),
    table({
      name: "energy-causes",
      rows: score.by_cause,
      columns: [
        { head: t("cause"), value: (row) => t(row.cause) },
        ...amounts(desk, score),
        score.saving != null && amount(t("saving"), "saving", 1),
        score.saving_per_path != null && amount(t("perPath"), "saving_per_path", 2),
      ],
    }));
}

const pathColumns = (desk, score) => [{ head: t("train"), value: trainOf }, amount(t("km"), "km"), ...amounts(desk, score)];

function changes(desk, score) {
  const rows = score.by_path.filter((row) => row.change && row.change !== "same");
  const because = (row) => Object.entries(row.savings).filter(([, saving]) => Math.abs(saving) >= 0.05)
    .sort((a, b) => Math.abs(b[1]) - Math.abs(a[1])).map(([cause, saving]) => `${t(cause)} ${signed(saving, 1)}`).join(", ");
  const cutOff = rows.length === score.by_path.length && rows.length < score.by_path_count;
  return rows.length > 0 && panel(null, table({
    name: "energy-changes",
    title: cutOff ? t("greatest", { n: rows.length }) : t("changes"),
    rows,
    columns: [
      ...pathColumns(desk, score),
      { head: t("change"), value: (row) => t(row.change) },
      numberColumn(desk.priced(t("saving")), (row) => row.saving ?? (row.change === "added" ? -row.cost : row.cost), 1),
      { head: t("because"), value: because },
    ],
  }));
}

function byPath(desk, score) {
  const rows = score.by_path.filter((row) => row.change !== "removed").sort((a, b) => b.cost - a.cost);
  return panel(null, table({
    name: "energy-paths",
    title: rows.length === score.paths ? t("byPath") : t("someOf", { n: rows.length, of: score.paths }),
    rows,
    columns: pathColumns(desk, score),
  }));
}

function alongLine(desk, score) {
  const trains = [...new Set(score.runs.map(trainOf))];
  const shown = trains.includes(desk.query.train) ? desk.query.train : trains[0];
  const runs = score.runs.filter((run) => trainOf(run) === shown);
  const [first] = runs;
  const points = (run, field) => run.km.map((km, index) => [km, run[field][index]]);
  const lines = (field) => runs.map((run) => ({ name: t(run.timetable), points: points(run, field) }));
  const x = { title: t("km"), max: Math.max(...runs.map((run) => run.km.at(-1))) };
  const small = (title, series) => chart({ label: title, height: 140, x: { max: x.max }, y: { title, width: AXIS_PX }, series });

  const stations = (X, Y) => {
    let free = 70;
    return first.stations.map(([station, km]) => {
      const name = desk.name(station);
      const named = X(km) - 7 * name.length > free && (free = X(km));
      return [
        svg("line.grid", { x1: X(km), x2: X(km), y1: 20, y2: Y(0) }),
        named && svg("text", { x: X(km), y: 12, "text-anchor": "end" }, name),
      ];
    });
  };
  const choose = ({ target }) => desk.go({ train: target.value });
  return panel(t("along"),
    h("div.controls", h("label", t("train"),
      h("select", { onchange: choose }, trains.map((train) => h("option", { value: train, selected: train === shown }, train)))),
      h("span.muted", [first.stations[0], first.stations.at(-1)].map(([station]) => desk.name(station)).join(" → "))),
    chart({
      label: t("speed"), x, y: { title: t("speed"), width: AXIS_PX }, under: stations,
      series: [...lines("speed_kmh"), { name: t("limit"), points: points(first, "limit_kmh"), colour: "var(--muted)", dash: "2 3" }],
    }),
    [["kwh", "power"], ["fuel_kg", "fuel"]].map(([field, title]) => first[field].some(Boolean) && small(t(title), lines(field))),
    first.height_m.some(Boolean) && small(t("height"), [{ name: t("height"), points: points(first, "height_m"), colour: "var(--muted)" }]));
}

function advice(desk, score) {
  const what = (row) => t(row.kind === "regeneration" && row.series ? "do_refit" : `do_${row.kind}`, {
    station: row.station && desk.name(row.station), to: row.to_station && desk.name(row.to_station),
    minutes: row.minutes, count: row.locomotives, series: row.series,
  });
  const driving = score.advice.find((row) => row.kind === "driving");
  return panel(null,
    table({
      name: "energy-advice",
      title: t("advice"),
      rows: score.advice.filter((row) => row.kind !== "driving"),
      columns: [
        { head: t("train"), value: trainOf },
        { head: t("what"), value: what },
        amount(desk.priced(t("saves")), "saving", 1),
        score.method !== "traction" && { head: t("by"), value: (row) => t(row.method) },
      ],
    }),
    h("p.muted", t("conflicts"), " ", driving && t("driving", { saving: desk.money(number(driving.saving, 1)) })));
}

function leftOut(desk, score) {
  return panel(null, table({
    name: "energy-left-out",
    title: t("leftOut"),
    rows: score.left_out,
    columns: [
      { head: t("train"), value: trainOf },
      score.reference && { head: t("in"), value: (row) => t(row.timetable) },
      { head: t("place"), value: (row) => desk.name(row.place) },
      { head: t("why"), value: (row) => (language() === "en" ? row.reason : t(`not_${row.kind}`)) },
    ],
  }));
}

export default {
  title: () => t("title"),
  render(desk) {
    const score = desk.latest("energy.scored");
    if (!score) return empty(t("none"));
    return [
      totals(desk, score),
      score.left_out.length > 0 && leftOut(desk, score),
      changes(desk, score),
      h("div.columns", byCause(desk, score), score.runs.length > 0 && alongLine(desk, score)),
      h("div.columns", byPath(desk, score), score.advice.length > 0 && advice(desk, score)),
    ];
  },
};

// What differs between two timetables, with the old and the new values.
import { h } from "../../kit/dom.js";
import { figures } from "../../kit/panels.js";
import { table } from "../../kit/table.js";
import { number, texts } from "../../kit/texts.js";

const t = texts({
  en: {
    added: "Added", changed: "Changed", removed: "Removed", unchanged: "Unchanged", same: "No train differs.",
    train: "Train", date: "Runs", daily: "daily", change: "Change", before: "Before", after: "After", what: "What differs",
    changes: "Trains that differ", first: "The first {n} trains that differ", more: "and {n} more",
    arrival: "arrival", departure: "departure", stations: "stations", category: "category", mass_t: "mass, t", wagons: "wagons",
    locomotives: "locomotives", series: "series", traction: "traction", km: "km", route: "route", calendar: "days",
  },
  ru: {
    added: "Добавлено", changed: "Изменено", removed: "Удалено", unchanged: "Без изменений", same: "Отличий нет.",
    train: "Поезд", date: "Дни", daily: "ежедневно", change: "Изменение", before: "Было", after: "Станет", what: "Что отличается",
    changes: "Поезда с отличиями", first: "Первые поезда с отличиями: {n}", more: "и ещё {n}",
    arrival: "прибытие", departure: "отправление", stations: "станции", category: "категория", mass_t: "масса, т", wagons: "вагоны",
    locomotives: "локомотивы", series: "серия", traction: "тяга", km: "км", route: "маршрут", calendar: "дни",
  },
});

const SHOWN_VALUES = 3;

export const counts = (found) => figures(["added", "changed", "removed", "unchanged"].map((key) =>
  ({ label: t(key), value: number(found[key]), tone: key === "removed" && found.removed && "warning" })));

export function changes(desk, found) {
  const way = (path) => path && `${desk.name(path.from)} ${path.departure} → ${desk.name(path.to)} ${path.arrival}`;
  const lines = (row) => row.values.map(({ field, station, before, after }) => {
    const written = (value) => (typeof value === "number" ? number(value, 3) : value || (field === "calendar" ? t("daily") : "–"));
    return `${station ? `${desk.name(station)}, ` : ""}${t(field)}: ${written(before)} → ${written(after)}`;
  }).concat(row.more_values ? t("more", { n: row.more_values }) : []);
  const shown = (row) => {
    const all = lines(row).map((line) => h("div", line));
    const rest = all.length > SHOWN_VALUES + 1 ? all.splice(SHOWN_VALUES) : null;
    return [all, rest && h("details", h("summary", t("more", { n: row.values.length + row.more_values - SHOWN_VALUES })), rest)];
  };
  const whole = found.changes.length === found.added + found.changed + found.removed;
  return table({
    name: "timetable-changes", title: whole ? t("changes") : t("first", { n: found.changes.length }), none: t("same"), rows: found.changes,
    columns: [
      { head: t("train"), value: (row) => row.train },
      { head: t("date"), value: (row) => row.date ?? (row.calendar || t("daily")) },
      { head: t("change"), value: (row) => t(row.change) },
      { head: t("before"), value: (row) => way(row.before) },
      { head: t("after"), value: (row) => way(row.after) },
      { head: t("what"), value: (row) => lines(row).join("; "), show: shown },
    ],
  });
}

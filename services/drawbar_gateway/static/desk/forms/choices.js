// The fields that several forms share.
import { choiceField, textField } from "../../kit/fields.js";
import { intl, texts } from "../../kit/texts.js";
import { named } from "../state.js";

const t = texts({
  en: { others: "Other stations", reason: "Reason", station: "Station", none: "None" },
  ru: { others: "Другие станции", reason: "Причина", station: "Станция", none: "Нет" },
});

export const pairs = (desk, stations) => [...new Set(stations)].map((id) => [id, desk.name(id)]);

export function everyStation(desk, but = []) {
  const { compare } = intl("Collator", { numeric: true });
  return pairs(desk, desk.region.stations.map(({ id }) => id).filter((id) => !but.includes(id))).sort(([, a], [, b]) => compare(a, b));
}

/** Any station. `likely(values)` puts some first, as { group, options }. */
export const stationField = (desk, { likely, ...field }) => choiceField({
  name: "station",
  label: () => t("station"),
  options(values) {
    const first = likely?.(values);
    const rest = everyStation(desk, first?.options.map(([id]) => id));
    return [...(field.optional ? [["", t("none")]] : []), ...(first?.options.length ? [first, { group: t("others"), options: rest }] : rest)];
  },
  ...field,
});

export const reasonField = (value) => textField({ name: "reason", label: () => t("reason"), optional: true, most: 2000, value });

export const tractionsOf = (desk) =>
  [...new Set([...desk.region.sections, ...desk.region.series].map(({ traction }) => named(traction)).filter(Boolean))];

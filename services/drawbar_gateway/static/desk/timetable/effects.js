// What a timetable would do to shortages, the fleet, crews, the plan and energy.
import { h } from "../../kit/dom.js";
import { empty, panel } from "../../kit/panels.js";
import { number, signed, texts } from "../../kit/texts.js";
import { named } from "../state.js";
import { listed } from "../words.js";

const t = texts({
  en: {
    shortagesTitle: "Shortages in the next day", fleetTitle: "Least fleet", energyTitle: "Energy", crewsTitle: "Crews", planTitle: "Plan",
    working: "Working it out…", before: "Before", after: "After", change: "Change", none: "none will do",
    shortagesWorse: "Would wait for a locomotive: {trains}.", shortagesBetter: "Would no longer wait: {trains}.",
    crewsWorse: "Would have no crew on frozen days: {trains}.", crewsBetter: "Would no longer lack a crew: {trains}.",
    planWorse: "Would be uncovered: {trains}.", planBetter: "Would no longer be uncovered: {trains}.",
    shortages: "Shortages", waiting_trains: "Trains that wait", waiting_train_hours: "Waiting, train-hours",
    least_fleet: "Locomotives", least_fleet_without_light: "With no light running", light_km: "Light km",
    cost: "Cost", kwh: "Power, kWh", fuel_kg: "Fuel, kg", co2_kg: "CO₂, kg", crews: "Crews", trips: "Trips a day", crews_affected: "Crews whose days change",
    uncovered: "Trains uncovered", locomotives: "Locomotives", drivers: "Drivers",
    drivers_affected: "Drivers whose work changes", locomotives_affected: "Locomotives whose work changes",
  },
  ru: {
    shortagesTitle: "Нехватка в ближайшие сутки", fleetTitle: "Наименьший парк", energyTitle: "Энергия", crewsTitle: "Бригады", planTitle: "План",
    working: "Идёт расчёт…", before: "Было", after: "Станет", change: "Разница", none: "не хватит",
    shortagesWorse: "Будут ждать локомотива: {trains}.", shortagesBetter: "Перестанут ждать: {trains}.",
    crewsWorse: "Останутся без бригады в закреплённые дни: {trains}.", crewsBetter: "Больше не останутся без бригады: {trains}.",
    planWorse: "Не будут обеспечены: {trains}.", planBetter: "Больше не останутся необеспеченными: {trains}.",
    shortages: "Случаев нехватки", waiting_trains: "Ждущих поездов", waiting_train_hours: "Простой, поездо-ч",
    least_fleet: "Локомотивов", least_fleet_without_light: "Без одиночного пробега", light_km: "Одиночный пробег, км",
    cost: "Затраты", kwh: "Электроэнергия, кВт·ч", fuel_kg: "Топливо, кг", co2_kg: "CO₂, кг", crews: "Бригад", trips: "Поездок в сутки", crews_affected: "Бригад с изменениями",
    uncovered: "Не обеспечено поездов", locomotives: "Локомотивов", drivers: "Машинистов",
    drivers_affected: "Машинистов с изменениями", locomotives_affected: "Локомотивов с изменениями",
  },
});

/** The quick ones come first, since they are worked out in turn. */
export const EFFECTS = ["shortages", "fleet", "energy", "plan", "crews"];
const NAMED_TRAINS = 12;

function row(desk, { name, before, after, station, traction }) {
  const digits = name === "waiting_train_hours" ? 1 : 0;
  const value = (amount) => (amount === null ? t("none") : number(amount, digits));
  const change = before === null || after === null ? null : Number((after - before).toFixed(digits));
  const worse = change === null ? Number(after === null) - Number(before === null) : change;
  const label = [station && desk.name(station), named(traction), name === "cost" ? desk.priced(t(name)) : t(name)];
  return h("tr",
    h("td", label.filter(Boolean).join(" · ")),
    h("td.right", value(before)),
    h("td.right", value(after)),
    h("td.right", { class: worse > 0 ? "warning" : worse < 0 && "good" }, h("b", change ? signed(change, digits) : worse ? "!" : "")));
}

function effect(desk, name, found) {
  const trains = (side, key, tone) => found[side]?.length > 0 && h("p", { class: tone }, t(name + key, { trains: listed(found[side], NAMED_TRAINS) }));
  return [
    found.problem && h("p.critical", { role: "alert" }, found.problem),
    found.figures?.length > 0 && h("div.table", h("table", { "aria-label": t(`${name}Title`) },
      h("thead", h("tr", h("td"), ["before", "after", "change"].map((key) => h("th.right", { scope: "col" }, t(key))))),
      h("tbody", found.figures.map((figure) => row(desk, figure))))),
    trains("worse", "Worse", "warning"),
    trains("better", "Better", "good"),
    found.notes?.map((note) => h("p.muted", note)),
  ];
}

export const effects = (desk, found) =>
  h("div.effects", EFFECTS.map((name) => panel(t(`${name}Title`), found[name] ? effect(desk, name, found[name]) : empty(t("working")))));

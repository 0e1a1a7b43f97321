// Putting the picture right: counting a yard, taking a report back, and setting the clock.
import { choiceField, textField, ticksField, timeField } from "../../kit/fields.js";
import { texts } from "../../kit/texts.js";
import { describe } from "../acts.js";
import { formButton } from "../sheet.js";
import { named } from "../state.js";
import { locomotiveName, word } from "../words.js";

const t = texts({
  en: {
    count: "Count the yard", countTitle: "Count the locomotives at {station}", countIt: "Record the count",
    countAbout: "Say which locomotives stand here now, of every traction. Any other on record here is struck off. Those with trains stay.",
    present: "On record here: untick those that are not", others: "Others that stand here", othersHint: "Their numbers, with commas between.",
    series: "Series of the new ones",
    takeBack: "Take back", takeTitle: "Take a report back", takeAbout: "{what}. The ledger will be as if this had never been said.", takeIt: "Take it back",
    clock: "Set the clock", clockTitle: "Set the region's clock", time: "The true time", clockIt: "Set the clock",
    clockAbout: "A last resort, for a clock that wrong reports have moved. It shows {time}. To undo this, set it again.",
  },
  ru: {
    count: "Пересчитать", countTitle: "Пересчёт локомотивов на ст. {station}", countIt: "Записать пересчёт",
    countAbout: "Укажите, какие локомотивы всех родов тяги стоят здесь сейчас. Остальные будут сняты с учёта. Те, что с поездами, останутся.",
    present: "Числятся здесь: снимите отметку с отсутствующих", others: "Стоят здесь ещё", othersHint: "Номера через запятую.",
    series: "Серия новых",
    takeBack: "Отозвать", takeTitle: "Отозвать сообщение", takeAbout: "{what}. Учёт станет таким, как если бы этого сообщения не было.", takeIt: "Отозвать",
    clock: "Поставить часы", clockTitle: "Поставить часы полигона", time: "Верное время", clockIt: "Поставить часы",
    clockAbout: "Крайняя мера, если часы сбиты ошибочными сообщениями. Сейчас на них {time}. Чтобы вернуть, поставьте их снова.",
  },
});

const iso = (at) => (at ? new Date(at * 1000).toISOString() : undefined);
const numbers = (text) => [...new Set(text?.split(/[,;]/).map((id) => id.trim()).filter(Boolean))];

function countYard(desk, station) {
  const here = desk.locomotives.filter((unit) => unit.station === station).sort((a, b) => a.id.localeCompare(b.id, "en", { numeric: true }));
  const known = new Map(desk.locomotives.map((unit) => [unit.id, unit]));
  const caption = (unit) => [locomotiveName(unit.id), named(unit.traction), unit.status !== "free" && word(`status_${unit.status}`)].filter(Boolean).join(" · ");
  const fresh = ({ others }) => numbers(others).filter((id) => !known.has(id));
  const row = (series) => (id) => {
    const unit = known.get(id);
    if (!unit) return { locomotive: id, station, series };
    const stays = unit.station === station;
    return { locomotive: id, station, series: unit.series, traction: unit.traction, service_due: iso(unit.service_due),
      ...(stays && { status: unit.status, ready_at: iso(unit.ready > desk.now && unit.ready < desk.now + 366 * 86400 && unit.ready) }) };
  };
  return {
    title: () => t("countTitle", { station: desk.name(station) }),
    about: () => t("countAbout"),
    confirm: () => t("countIt"),
    fields: [
      ticksField({ name: "present", label: () => t("present"), options: () => here.map((unit) => [unit.id, caption(unit)]), value: here.map(({ id }) => id) }),
      textField({ name: "others", label: () => t("others"), optional: true, most: 4000, hint: () => t("othersHint") }),
      desk.region.series.length > 0 && choiceField({ name: "series", label: () => t("series"), when: (values) => fresh(values).length > 0,
        options: () => desk.region.series.map(({ id }) => [id, id]) }),
    ],
    message: ({ present = [], others, series }) =>
      ({ type: "fleet.listed", replace: true, stations: [station], locomotives: [...new Set([...present, ...numbers(others)])].map(row(series)) }),
  };
}

const retract = (desk, report) => ({
  title: () => t("takeTitle"),
  about: () => t("takeAbout", { what: `${desk.time(report.time)} · ${describe(desk, report.message)}` }),
  confirm: () => t("takeIt"),
  earlier: report.message,
  fields: [],
  message: () => ({ type: "report.retracted", report: report.id }),
});

const setClock = (desk) => ({
  title: () => t("clockTitle"),
  about: () => t("clockAbout", { time: desk.dateTime(desk.now) }),
  confirm: () => t("clockIt"),
  fields: [timeField(desk, { name: "time", label: () => t("time"), side: "any", dated: true, value: desk.feed?.live ? desk.wall : desk.now })],
  message: ({ time }) => ({ type: "clock.set", time }),
});

export const countButton = (desk, station) => formButton(desk, t("count"), () => countYard(desk, station));
export const retractButton = (desk, report) => report.retractable && report.outcome === "used" && formButton(desk, t("takeBack"), () => retract(desk, report));
export const clockButton = (desk) => formButton(desk, t("clock"), () => setClock(desk));

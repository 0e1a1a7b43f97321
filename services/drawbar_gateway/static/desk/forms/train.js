// What can be told of a train: arrived, left, expected, held, diverted, cancelled.
import { choiceField, textField, timeField } from "../../kit/fields.js";
import { texts } from "../../kit/texts.js";
import { formButton } from "../sheet.js";
import { pairs, reasonField, stationField } from "./choices.js";

const t = texts({
  en: {
    arrived: "Arrived", left: "Left", expected: "Expected", hold: "Hold", divert: "Divert", cancel: "Cancel",
    arrivedTitle: "Train {train} has arrived", leftTitle: "Train {train} has left", expectedTitle: "Train {train} is expected",
    holdTitle: "Hold train {train}", divertTitle: "Divert train {train}", cancelTitle: "Cancel train {train}",
    divertAbout: "From its last report it takes the quickest open way. To end it short, choose a station on its path.",
    cancelAbout: "It needs no locomotive from now on, and brings none.",
    onPath: "On its path", station: "Station", when: "When", now: "now", arrival: "Arrives at", until: "Until", destination: "Goes to", via: "By way of",
    locomotives: "Locomotives", locomotivesHint: "Their numbers, with commas between. Left empty, Drawbar takes the likeliest.",
    record: "Record", holdIt: "Hold the train", divertIt: "Divert the train", cancelIt: "Cancel the train",
  },
  ru: {
    arrived: "Прибыл", left: "Отправился", expected: "Ожидается", hold: "Задержать", divert: "Изменить маршрут", cancel: "Отменить",
    arrivedTitle: "Поезд {train} прибыл", leftTitle: "Поезд {train} отправился", expectedTitle: "Поезд {train} ожидается",
    holdTitle: "Задержать поезд {train}", divertTitle: "Изменить маршрут поезда {train}", cancelTitle: "Отменить поезд {train}",
    divertAbout: "От места последнего сообщения он пойдёт кратчайшим открытым путём. Чтобы сократить маршрут, выберите станцию на нём.",
    cancelAbout: "Локомотив ему больше не нужен, и сам он локомотива не подведёт.",
    onPath: "По маршруту", station: "Станция", when: "Когда", now: "сейчас", arrival: "Время прибытия", until: "До", destination: "Станция назначения", via: "Через станцию",
    locomotives: "Локомотивы", locomotivesHint: "Номера через запятую. Если не указать, Drawbar возьмёт самые вероятные.",
    record: "Записать", holdIt: "Задержать поезд", divertIt: "Изменить маршрут", cancelIt: "Отменить поезд",
  },
});

// `passed` counts a run's times, two to a station: odd while it stands at one, even between two.
const lastCall = (run) => run.stations.length - 1;
const nextArrival = (run) => Math.min(lastCall(run), Math.max(1, Math.ceil(run.passed / 2)));
const nextDeparture = (run) => Math.min(lastCall(run) - 1, Math.floor(run.passed / 2));

const onPath = (desk, run) => () => ({ group: t("onPath"), options: pairs(desk, run.stations) });
const ahead = (desk, stations, value) => choiceField({ name: "station", label: () => t("station"), options: () => pairs(desk, stations), value });
const forecast = (run, station, side) => run.expected[2 * run.stations.lastIndexOf(station) + side];

const form = (run, kind, type, confirm, rest) => ({
  title: () => t(`${kind}Title`, run),
  confirm: () => t(confirm),
  ...rest,
  message: (values) => ({ type, train: run.train, date: run.date ?? undefined, ...values, ...rest.message?.(values) }),
});

const movement = (desk, run, call) => [
  stationField(desk, { value: run.stations[call], likely: onPath(desk, run) }),
  timeField(desk, { name: "time", label: () => t("when"), side: "past", optional: true, empty: () => t("now") }),
];

const FORMS = {
  arrived: (desk, run) => form(run, "arrived", "train.arrived", "record", { fields: movement(desk, run, nextArrival(run)) }),

  left: (desk, run) => form(run, "left", "train.departed", "record", {
    fields: [
      ...movement(desk, run, nextDeparture(run)),
      textField({ name: "locomotives", label: () => t("locomotives"), optional: true, most: 1000, hint: () => t("locomotivesHint") }),
    ],
    message: ({ locomotives }) => ({ locomotives: locomotives?.split(/[,;]/).map((id) => id.trim()).filter(Boolean) }),
  }),

  expected: (desk, run) => form(run, "expected", "train.expected", "record", {
    fields: [
      ahead(desk, run.stations.slice(nextArrival(run)), run.stations[nextArrival(run)]),
      timeField(desk, { name: "arrival", label: () => t("arrival"), side: "any", first: true, follows: ["station"],
        value: ({ station }) => Math.max(desk.now, forecast(run, station, 0)) }),
    ],
  }),

  hold: (desk, run) => form(run, "hold", "train.held", "holdIt", {
    fields: [
      ahead(desk, run.stations.slice(nextDeparture(run), -1), run.stations[nextDeparture(run)]),
      timeField(desk, { name: "until", label: () => t("until"), side: "future", first: true, follows: ["station"],
        value: ({ station }) => Math.max(desk.now, forecast(run, station, 1)) + 30 * 60 }),
      reasonField(),
    ],
  }),

  divert: (desk, run) => form(run, "divert", "train.rerouted", "divertIt", {
    about: () => t("divertAbout"),
    fields: [
      stationField(desk, { name: "destination", label: () => t("destination"), value: run.stations.at(-1), likely: onPath(desk, run) }),
      stationField(desk, { name: "via", label: () => t("via"), optional: true }),
      reasonField(),
    ],
    message: ({ via }) => ({ via: via ? [via] : [] }),
  }),

  cancel: (desk, run) => form(run, "cancel", "train.cancelled", "cancelIt", { about: () => t("cancelAbout"), fields: [] }),
};

/** A run that was only inferred to have ended can still be reported. */
function possible(run) {
  if (run.state === "cancelled") return [];
  if (run.gone || run.state === "arrived") return run.reported.some((place) => place >= 2 * lastCall(run)) ? [] : ["arrived", "left", "cancel"];
  return Object.keys(FORMS).filter((kind) => kind !== "hold" || Math.floor(run.passed / 2) < lastCall(run));
}

export const trainButtons = (desk, run, kinds = Object.keys(FORMS)) =>
  possible(run).filter((kind) => kinds.includes(kind)).map((kind) => formButton(desk, t(kind), () => FORMS[kind](desk, run)));

// What can be told of a section: closed, slow, open again.
import { choiceField, numberField, timeField } from "../../kit/fields.js";
import { texts } from "../../kit/texts.js";
import { seconds } from "../../kit/times.js";
import { formButton } from "../sheet.js";
import { reasonField, tractionsOf } from "./choices.js";

const t = texts({
  en: {
    close: "Close", slow: "Slow", reopen: "Reopen",
    closeTitle: "Close {from} – {to}", slowTitle: "Slow order on {from} – {to}", reopenTitle: "Reopen {from} – {to}",
    closeAbout: "Trains wait before it. One that is on it already goes on, unless you hold it.",
    reopenAbout: "This ends the closures and slow orders that have begun here, or else the next one.",
    way: "Direction", both: "Both", only: "Only {from} → {to}", traction: "For", all: "All trains", onlyTraction: "Only {traction}",
    speed: "At most, km/h", usual: "The usual speed is {n} km/h.", since: "From", now: "now", until: "Until", open: "it is reopened", order: "This must be after the start.",
    closeIt: "Close the section", slowIt: "Give the slow order", reopenIt: "Reopen the section",
  },
  ru: {
    close: "Закрыть", slow: "Ограничить", reopen: "Открыть",
    closeTitle: "Закрыть участок {from} – {to}", slowTitle: "Ограничение скорости: {from} – {to}", reopenTitle: "Открыть участок {from} – {to}",
    closeAbout: "Поезда будут ждать перед ним. Поезд, который уже на участке, следует дальше, если его не задержать.",
    reopenAbout: "Снимаются уже действующие закрытия и ограничения, а если таких нет — ближайшее.",
    way: "Направление", both: "Оба", only: "Только {from} → {to}", traction: "Для кого", all: "Для всех поездов", onlyTraction: "Только {traction}",
    speed: "Не более, км/ч", usual: "Обычная скорость — {n} км/ч.", since: "С", now: "сейчас", until: "До", open: "открытия", order: "Это время должно быть позже начала.",
    closeIt: "Закрыть участок", slowIt: "Ограничить скорость", reopenIt: "Открыть участок",
  },
});

const names = (desk, { from, to }) => ({ from: desk.name(from), to: desk.name(to) });

export const closuresOn = (desk, { from, to }) =>
  desk.closures.filter(({ origin, destination }) => (origin === from && destination === to) || (origin === to && destination === from));

function restriction(desk, section, kind, first, reason) {
  const { from, to } = section;
  const tractions = tractionsOf(desk);
  return {
    title: () => t(`${kind}Title`, names(desk, section)),
    about: () => kind === "close" && t("closeAbout"),
    confirm: () => t(`${kind}It`),
    fields: [
      first,
      timeField(desk, { name: "since", half: true, label: () => t("since"), side: "any", optional: true, empty: () => t("now") }),
      timeField(desk, { name: "until", half: true, label: () => t("until"), side: "future", optional: true, first: !first, empty: () => t("open"),
        check: ({ since, until }) => seconds(until) <= seconds(since) && t("order") }),
      choiceField({ name: "way", half: tractions.length > 1, label: () => t("way"), value: "both",
        options: () => [["both", t("both")], ["even", t("only", names(desk, section))], ["odd", t("only", names(desk, { from: to, to: from }))]] }),
      tractions.length > 1 && choiceField({ name: "traction", half: true, label: () => t("traction"), optional: true,
        options: () => [["", t("all")], ...tractions.map((traction) => [traction, t("onlyTraction", { traction })])] }),
      reasonField(reason),
    ],
    message: ({ way, ...values }) => ({ type: "section.closed", ...(way === "odd" ? { from: to, to: from } : { from, to }), one_way: way !== "both", ...values }),
  };
}

export const closeSection = (desk, section, reason) => restriction(desk, section, "close", null, reason);

const slowSection = (desk, section) => restriction(desk, section, "slow",
  numberField({ name: "speed_kmh", label: () => t("speed"), min: 1, max: 1000, hint: () => t("usual", { n: section.speed_kmh }) }));

function reopenSection(desk, { origin: from, destination: to, one_way, traction }) {
  return {
    title: () => t("reopenTitle", names(desk, { from, to })),
    about: () => t("reopenAbout"),
    confirm: () => t("reopenIt"),
    fields: [],
    message: () => ({ type: "section.reopened", from, to, one_way, traction }),
  };
}

export const reopenButton = (desk, closure) => formButton(desk, t("reopen"), () => reopenSection(desk, closure));

export function sectionButtons(desk, section) {
  const [closure] = closuresOn(desk, section);
  return [
    formButton(desk, t("close"), () => closeSection(desk, section)),
    formButton(desk, t("slow"), () => slowSection(desk, section)),
    closure && reopenButton(desk, { ...closure, one_way: false, traction: null }),
  ];
}

// What can be told of a locomotive: failed, back in service, is at, booked out.
import { choiceField, tickField, timeField } from "../../kit/fields.js";
import { texts } from "../../kit/texts.js";
import { seconds } from "../../kit/times.js";
import { formButton } from "../sheet.js";
import { isCounted, locomotiveName, word } from "../words.js";
import { pairs, stationField } from "./choices.js";
import { closeSection } from "./section.js";

const t = texts({
  en: {
    failed: "Failed", back: "Back in service", isAt: "Is at", book: "Book out",
    failedTitle: "Locomotive {id} has failed", backTitle: "Locomotive {id} is back in service", isAtTitle: "Locomotive {id} is at a station", bookTitle: "Book locomotive {id} out",
    withTrain: "It is with train {train}, which will stand at this station until it has a locomotive.",
    bookAbout: "It works until then, but is given to no train that would keep it longer.",
    onPath: "On its train's path", backBy: "Back by", unknown: "not known", ready: "Ready at", now: "now", status: "State", what: "For", since: "From", until: "Until",
    between: "It stands between {from} and {to}: close that section next", order: "This must be after the start.",
    servicing: "Servicing", out: "Repair or other work", record: "Record",
  },
  ru: {
    failed: "Неисправен", back: "Снова в работе", isAt: "Находится", book: "Отставить",
    failedTitle: "Локомотив {id} неисправен", backTitle: "Локомотив {id} снова в работе", isAtTitle: "Локомотив {id} находится на станции", bookTitle: "Отставить локомотив {id} на время",
    withTrain: "Он следует с поездом {train}. Поезд простоит на этой станции, пока не получит локомотив.",
    bookAbout: "До этого времени он работает, но не выдаётся под поезд, с которым не успеет освободиться.",
    onPath: "По маршруту его поезда", backBy: "Вернётся к", unknown: "неизвестно", ready: "Готов к", now: "сейчас", status: "Состояние", what: "Для чего", since: "С", until: "До",
    between: "Стоит на перегоне {from} – {to}: затем закрыть участок", order: "Это время должно быть позже начала.",
    servicing: "ТО", out: "Ремонт или другие работы", record: "Записать",
  },
});

const trainOf = (desk, unit) => (unit.station ? undefined : desk.run(unit.run));

function place(desk, unit) {
  const run = trainOf(desk, unit);
  return stationField(desk, { value: unit.station ?? run?.station, likely: run && (() => ({ group: t("onPath"), options: pairs(desk, run.stations) })) });
}

const form = (unit, kind, rest) => ({
  title: () => t(`${kind}Title`, { id: locomotiveName(unit.id) }),
  confirm: () => t("record"),
  ...rest,
  message: ({ between, ...values }) => ({ type: "locomotive.status", locomotive: unit.id, status: rest.status, ...values, ...rest.message?.(values) }),
});

const FORMS = {
  failed(desk, unit) {
    const run = trainOf(desk, unit);
    const [from, to] = run?.stations.slice(run.stations.indexOf(run.station)) ?? [];
    return form(unit, "failed", {
      status: "out",
      about: () => run && t("withTrain", run),
      fields: [
        place(desk, unit),
        to && run.passed > 1 && tickField({ name: "between", label: () => t("between", { from: desk.name(from), to: desk.name(to) }), when: ({ station }) => station === from }),
        timeField(desk, { name: "ready_at", label: () => t("backBy"), side: "future", optional: true, empty: () => t("unknown") }),
      ],
      // The ledger takes a guessed locomotive at a station that its train has left to have stayed behind.
      message: ({ station }) => ({ station: station === run?.station ? undefined : station }),
      next: ({ between }) => between && closeSection(desk, { from, to }, t("failedTitle", { id: locomotiveName(unit.id) })),
    });
  },

  back: (desk, unit) => form(unit, "back", {
    status: "free",
    fields: [place(desk, unit), timeField(desk, { name: "ready_at", label: () => t("ready"), side: "future", optional: true, empty: () => t("now") })],
  }),

  isAt: (desk, unit) => form(unit, "isAt", {
    fields: [
      place(desk, unit),
      choiceField({ name: "status", label: () => t("status"), value: unit.status,
        options: () => ["free", "reserve", "servicing", "out"].map((status) => [status, word(`status_${status}`)]) }),
    ],
  }),

  book: (desk, unit) => form(unit, "book", {
    about: () => t("bookAbout"),
    fields: [
      choiceField({ name: "status", label: () => t("what"), value: "servicing", options: () => ["servicing", "out"].map((status) => [status, t(status)]) }),
      timeField(desk, { name: "since", label: () => t("since"), side: "future", value: unit.service_due > desk.now && unit.service_due }),
      timeField(desk, { name: "ready_at", label: () => t("until"), side: "future", check: ({ since, ready_at }) => seconds(ready_at) <= seconds(since) && t("order") }),
    ],
  }),
};

function possible(unit) {
  // Nobody can sight or book one that has no number: a count of its yard puts it right.
  if (isCounted(unit.id)) return [unit.status === "out" ? "back" : "failed"];
  return { out: ["back", "isAt"], servicing: ["failed", "back", "isAt", "book"] }[unit.status] ?? ["failed", "isAt", "book"];
}

export const locomotiveButtons = (desk, unit, kinds = Object.keys(FORMS)) =>
  possible(unit).filter((kind) => kinds.includes(kind)).map((kind) => formButton(desk, t(kind), () => FORMS[kind](desk, unit)));

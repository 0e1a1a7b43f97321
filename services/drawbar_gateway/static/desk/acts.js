// What a dispatcher tells and orders: its words, how it is sent, and how it is undone.
import { h, redraw } from "../kit/dom.js";
import { texts } from "../kit/texts.js";
import { seconds } from "../kit/times.js";
import { explain, notify, request } from "./connection.js";
import { listed, locomotiveName, orderTitle, word } from "./words.js";

const t = texts({
  en: {
    "train.arrived": "Train {train} arrived at {station}", "train.departed": "Train {train} left {station}", "train.passed": "Train {train} passed {station}",
    "train.expected": "Train {train} is expected at {station} at {arrival}", "train.held": "Train {train} is held at {station} until {until}",
    "train.rerouted": "Train {train} goes to {destination}", "train.cancelled": "Train {train} is cancelled",
    "train.ready": "Train {train} is ready at {station}", "crew.ready": "The crew of train {train} is ready at {station}",
    "locomotive.status": "Locomotive {locomotive}: {status}", "section.closed": "{from} – {to} is closed", "section.reopened": "{from} – {to} is open again",
    slow: "{from} – {to}: at most {speed_kmh} km/h", "fleet.listed": "Locomotives counted at {stations}: {n}", "clock.set": "The clock is set to {time}",
    "report.retracted": "Taken back: {what}", aReport: "a report", "order.cancelled": "Cancelled: {what}",
    driver_absent: "Driver {driver} is absent", driver_available: "Driver {driver} is available",
    at: "at {station}", via: "by way of {stations}", since: "from {time}", until: "until {time}", oneWay: "in this direction only",
    recorded: "Recorded.", issued: "Order issued.", undo: "Undo", undone: "Undone.", dismiss: "Dismiss",
    pending: "Sent, but not answered yet: {what}. Look for it in the log or among the orders before you send it again.",
    notUndone: "It could not be undone.",
    unknown_order: "There is no such order.", order_exists: "That order exists already.", already_ended: "The order has ended already.",
    already_left: "The locomotives have left already. Divert the light engine instead.", changed: "The proposal has changed.",
    unknown_station: "There is no such station.", unknown_train: "There is no such train.", no_route: "There is no open way for this traction.",
    none_there: "There are not enough locomotives there.", in_other_order: "A locomotive is in another order.", bad_time: "That time cannot be kept.",
  },
  ru: {
    "train.arrived": "Поезд {train} прибыл на ст. {station}", "train.departed": "Поезд {train} отправился со ст. {station}", "train.passed": "Поезд {train} проследовал ст. {station}",
    "train.expected": "Поезд {train} ожидается на ст. {station} в {arrival}", "train.held": "Поезд {train} задержан на ст. {station} до {until}",
    "train.rerouted": "Поезд {train} следует до ст. {destination}", "train.cancelled": "Поезд {train} отменён",
    "train.ready": "Поезд {train} готов на ст. {station}", "crew.ready": "Бригада поезда {train} готова на ст. {station}",
    "locomotive.status": "Локомотив {locomotive}: {status}", "section.closed": "Участок {from} – {to} закрыт", "section.reopened": "Участок {from} – {to} открыт",
    slow: "Участок {from} – {to}: не более {speed_kmh} км/ч", "fleet.listed": "Локомотивов по пересчёту на ст. {stations}: {n}", "clock.set": "Часы поставлены на {time}",
    "report.retracted": "Отозвано: {what}", aReport: "сообщение", "order.cancelled": "Отменено: {what}",
    driver_absent: "Машинист {driver} отсутствует", driver_available: "Машинист {driver} может работать",
    at: "на ст. {station}", via: "через {stations}", since: "с {time}", until: "до {time}", oneWay: "только в этом направлении",
    recorded: "Записано.", issued: "Приказ отдан.", undo: "Вернуть как было", undone: "Возвращено как было.", dismiss: "Закрыть",
    pending: "Отправлено, но ответа пока нет: {what}. Прежде чем повторять, проверьте журнал и приказы.",
    notUndone: "Вернуть не удалось.",
    unknown_order: "Такого приказа нет.", order_exists: "Такой приказ уже есть.", already_ended: "Приказ уже завершён.",
    already_left: "Локомотивы уже отправились. Измените маршрут одиночного локомотива.", changed: "Предложение изменилось.",
    unknown_station: "Такой станции нет.", unknown_train: "Такого поезда нет.", no_route: "Для этой тяги нет открытого маршрута.",
    none_there: "На станции недостаточно локомотивов.", in_other_order: "Локомотив занят в другом приказе.", bad_time: "Это время выдержать нельзя.",
  },
});

const SHOWN_MS = 60_000;

/** `randomUUID` is missing on plain HTTP. */
export const newId = () => [...crypto.getRandomValues(new Uint32Array(4))].map((part) => part.toString(16).padStart(8, "0")).join("");

/** A message in a sentence. */
export function describe(desk, message) {
  const { type } = message;
  if (type === "order.requested") return orderTitle(desk, { count: message.locomotives?.length || 1, ...message });
  if (type === "order.cancelled") return t(type, { what: desk.order(message.order) ? orderTitle(desk, desk.order(message.order)) : message.order });
  if (type === "report.retracted") {
    const taken = desk.entry(message.report)?.message;
    return t(type, { what: taken && taken.type !== type ? describe(desk, taken) : t("aReport") });
  }
  const facts = { ...message, locomotive: message.locomotive && locomotiveName(message.locomotive), status: word(`status_${message.status}`), n: message.locomotives_left_out ?? message.locomotives?.length, stations: listed((message.stations ?? []).map(desk.name)) };
  for (const place of ["station", "destination", "from", "to"]) facts[place] = desk.name(message[place]);
  for (const moment of ["arrival", "until", "time"]) facts[moment] = desk.time(message[moment]);
  const end = type !== "train.held" && (message.until ?? message.ready_at);
  return [
    t(message.speed_kmh ? "slow" : message.driver ? `driver_${message.status}` : type, facts),
    type === "locomotive.status" && message.station && t("at", facts),
    message.via?.length && t("via", { stations: listed(message.via.map(desk.name)) }),
    message.since && t("since", { time: desk.time(message.since) }),
    end && t("until", { time: desk.time(end) }),
  ].filter(Boolean).join(" ") + [message.one_way && t("oneWay"), message.traction].filter(Boolean).map((text) => `, ${text}`).join("");
}

/** Why the gateway said no. The services' reasons are in English, so a known kind is put in the page's language first. */
export const refusal = (answer) => [answer.code && t(answer.code) !== answer.code && t(answer.code), explain(answer)].filter(Boolean).join(" ");

export function perform(desk, message) {
  const { type, ...fields } = message;
  if (type === "order.requested") return request("POST", desk.url("orders"), fields);
  if (type !== "order.cancelled") return request("POST", desk.url("entries"), message);
  const { order, ...rest } = fields;
  return request("POST", `api/v1/orders/${encodeURIComponent(order)}/cancellation`, { ...rest, region: desk.id });
}

/** The request for an order that reads like this one. */
export function requestLike(desk, order) {
  const { kind, from, to, traction, count, locomotives, train, date } = order;
  const depart = seconds(order.depart) > desk.now ? order.depart : undefined;
  const what = kind === "hold" ? { train, date } : { traction, count, ...(locomotives.length && { locomotives }) };
  return { type: "order.requested", kind, from, to, depart, ...what };
}

/** The message that takes another back. `earlier` is the order or the report that it ended, as that stood. */
function opposite(desk, message, answer, earlier) {
  if (message.type === "order.cancelled") return earlier && requestLike(desk, earlier);
  if (message.type === "report.retracted") return earlier && !earlier.locomotives_left_out && { ...earlier, by: undefined };
  if (message.type !== "order.requested") return { type: "report.retracted", report: answer.id };
  if (earlier?.status === "issued") return { ...requestLike(desk, earlier), replaces: answer.order };
  return { type: "order.cancelled", order: answer.order };
}

let last = null;

function show(act) {
  last = act;
  setTimeout(() => last === act && show(null), SHOWN_MS);
  redraw();
}

/** Says that a message has been taken, and offers to undo it. */
export function announce(desk, message, answer, earlier) {
  if (answer.outcome === "pending") return notify(() => t("pending", { what: describe(desk, message) }));
  const ordered = message.type === "order.requested";
  const what = () => (ordered ? orderTitle(desk, answer) : describe(desk, message));
  const delays = () => ordered && answer.delays?.length > 0 && word("delays", { n: Math.min(2, answer.delays.length), trains: listed(answer.delays) });
  const back = message.type !== "clock.set" && opposite(desk, message, answer, earlier);
  show({ text: () => [h("b", t(ordered ? "issued" : "recorded")), ` ${what()}. `, delays()], back: back && { ...back, id: newId() } });
}

async function undo(desk, act) {
  if (act.busy) return;
  redraw((act.busy = true));
  const answer = await perform(desk, act.back);
  act.busy = false;
  if (!answer.ok) notify(() => `${t("notUndone")} ${refusal(answer)}`);
  else if (answer.outcome === "pending") announce(desk, act.back, answer);
  else show({ text: () => h("b", t("undone")) });
}

/** It floats, so that nothing moves under the pointer when it comes. */
export function lastAct(desk) {
  const act = last;
  return h("div.last-act", { key: "last-act", role: "status" }, act && [
    h("span.grow", act.text()),
    act.back && h("button", { "aria-disabled": Boolean(act.busy), onclick: () => undo(desk, act) }, t("undo")),
    h("button.quiet", { "aria-label": t("dismiss"), onclick: () => show(null) }, "✕"),
  ]);
}

// Proposals that wait for a decision, and orders under way.
import { h, redraw } from "../kit/dom.js";
import { duration, number, texts } from "../kit/texts.js";
import { seconds } from "../kit/times.js";
import { refusal } from "./acts.js";
import { notify, request } from "./connection.js";
import { amendButton, orderButtons } from "./forms/order.js";
import { orderLink, runLink } from "./links.js";
import { dispatcherName } from "./session.js";
import { withName } from "./sheet.js";
import { named } from "./state.js";
import { fromNow, listed, locomotiveName, orderReason, orderTitle, sign, word } from "./words.js";

const t = texts({
  en: {
    proposals: "Proposals", none: "Nothing to decide.", underWay: "Under way",
    left: "{time} left to decide", due: "Decide now", by: "by {time}",
    leaves: "Leaves {depart}, arrives {arrive}", atOnce: "at once", noDeadline: "Takes effect when accepted", train: "Train", arrives: "arrives {time} ({when})", cutOff: "stopped by a closure",
    accept: "Accept", reject: "Reject…", confirm: "Reject", back: "Back", why: "Why do you reject it?", form: "Order form",
    ready1: "No crew for it", ready2: "No path on the line", ready3: "The locomotive is needed here", ready4: "The forecast is wrong",
    donors: "Donors considered: {n}", donorTrip: "{km} km at {speed} km/h, {time}", donorTrain: "for train {train}", mass: "{n} t",
    chosen: "chosen", slower: "slower", needed_at_home: "needs its own", none_ready: "none ready",
    unsuitable: "unsuitable series", no_route: "no route for this traction", too_late: "too late", dearer: "costs more", refused: "rejected earlier",
    issued: "Accepted by {by}", rejected: "Rejected by {by}", withdrawn: "Withdrawn: {why}", sending: "Sending…",
    why_not_needed: "no longer needed", why_not_possible: "no longer possible", why_too_late: "too late", why_lapsed: "it was not carried out",
    why_cancelled: "cancelled by {by}", why_replaced: "amended by {by}",
    already_decided: "Your decision came too late and does not count: {by} had already decided. {order}.",
    was_withdrawn: "Your decision does not count: the proposal had been withdrawn. {order}.",
    unknown_order: "Your decision does not count: the proposal is no longer known. {order}.",
    pending: "Your decision is recorded, but the dispatch service has not answered yet. {order}.",
  },
  ru: {
    proposals: "Предложения", none: "Решений не требуется.", underWay: "Выполняются",
    left: "На решение {time}", due: "Решайте сейчас", by: "до {time}",
    leaves: "Отправление {depart}, прибытие {arrive}", atOnce: "сразу", noDeadline: "Действует с момента принятия", train: "Поезд", arrives: "прибытие {time} ({when})", cutOff: "остановлен закрытием участка",
    accept: "Принять", reject: "Отклонить…", confirm: "Отклонить", back: "Назад", why: "Причина отказа", form: "Бланк приказа",
    ready1: "Нет бригады", ready2: "Нет свободной нитки", ready3: "Локомотив нужен на месте", ready4: "Прогноз неверен",
    donors: "Рассмотрено станций: {n}", donorTrip: "{km} км при {speed} км/ч, {time}", donorTrain: "под поезд {train}", mass: "{n} т",
    chosen: "выбрана", slower: "дольше", needed_at_home: "нужны самой станции", none_ready: "нет готовых",
    unsuitable: "серия не подходит", no_route: "нет маршрута для этой тяги", too_late: "не успевает", dearer: "дороже", refused: "отклонено ранее",
    issued: "Принято: {by}", rejected: "Отклонено: {by}", withdrawn: "Отозвано: {why}", sending: "Отправка…",
    why_not_needed: "больше не нужно", why_not_possible: "больше невозможно", why_too_late: "поздно", why_lapsed: "не выполнено",
    why_cancelled: "отменил(а) {by}", why_replaced: "изменил(а) {by}",
    already_decided: "Ваше решение опоздало и не учтено: раньше решение принял(а) {by}. {order}.",
    was_withdrawn: "Ваше решение не учтено: предложение уже отозвано. {order}.",
    unknown_order: "Ваше решение не учтено: такого предложения больше нет. {order}.",
    pending: "Ваше решение записано, но служба регулирования пока не ответила. {order}.",
  },
});

// A settled card keeps its place for a while, and one that has just moved takes no click: so a
// second click, or one meant for the card that was there, cannot accept another order.
const LINGER_MS = 5000;
const SETTLE_MS = 600;

/** By order id: its `place` in the list, when it `moved` and `settled`, and whether it is `rejecting` or `sending`. */
const cards = new Map();

export const withdrawal = (order) => t(`why_${order.action ?? order.why}`, order);

async function decide(desk, order, decision, reason) {
  const card = cards.get(order.order) ?? {};
  if (card.sending) return;
  card.sending = true;
  redraw();
  const url = `api/v1/orders/${encodeURIComponent(order.order)}/decision`;
  // What was shown goes with an acceptance, so that nothing else is issued.
  const { kind, from, to, count } = order;
  const answer = await request("POST", url, { decision, reason, region: desk.id, ...(decision === "accepted" && { kind, from, to, count }) });
  if (answer.outcome === "stands") return;
  card.sending = false;
  const key = answer.outcome === "withdrawn" ? "was_withdrawn" : answer.outcome;
  notify(() => (key && t(key) !== key ? t(key, { by: answer.first_by, order: orderTitle(desk, order) }) : refusal(answer)));
}

export function donorList(desk, donors) {
  const facts = (donor) => [
    donor.series,
    donor.km != null && t("donorTrip", { km: number(donor.km), speed: number(donor.speed_kmh), time: duration(donor.time_min) }),
    donor.train && t("donorTrain", donor),
    donor.mass_t && t("mass", { n: donor.mass_t }),
  ].filter(Boolean).join(" · ");
  const route = ({ route }) => (route.length > 7 ? [...route.slice(0, 3), "…", ...route.slice(-3)] : route).map(desk.name).join(" → ");
  return donors.length > 0 && h("details.donors",
    h("summary", t("donors", { n: donors.length })),
    h("ul", donors.map((donor) =>
      h("li", h("b", desk.name(donor.station)), ` — ${t(donor.verdict === "rejected" ? "refused" : donor.verdict)}`, h("div.muted", facts(donor)), h("div.muted", route(donor))))));
}

function actions(desk, order, card) {
  if (order.status !== "proposed") {
    const outcome = order.status === "completed" ? "issued" : order.status;
    return h("div.actions", { key: "outcome", role: "status" },
      h("b.grow", t(outcome, { by: order.by, why: withdrawal(order) })), outcome === "issued" ? orderLink(desk, order, t("form")) : outcome === "rejected" && orderButtons(desk, order));
  }
  if (!desk.mayDecide) return null;
  const held = card.sending || Date.now() - card.moved < SETTLE_MS;
  // A proposal has a deadline, so the desk's own name will do for it.
  const signed = (act) => (dispatcherName() ? act() : withName(desk, act));
  const answer = (decision, reason) => Date.now() - card.moved >= SETTLE_MS && signed(() => decide(desk, order, decision, reason));
  const setRejecting = (rejecting) => ({ currentTarget }) => {
    const article = currentTarget.closest("article");
    card.rejecting = rejecting;
    redraw();
    requestAnimationFrame(() => article.querySelector(rejecting ? "input" : ".reject")?.focus());
  };
  if (!card.rejecting) {
    return h("div.actions", { key: "choice" },
      h("button.primary.grow", { "aria-disabled": held, onclick: () => answer("accepted") }, t(card.sending ? "sending" : "accept")),
      amendButton(desk, order),
      h("button.reject", { onclick: setRejecting(true) }, t("reject")));
  }
  const onsubmit = (event) => {
    event.preventDefault();
    answer("rejected", event.target.elements.reason.value.trim());
  };
  return h("form.actions", { key: "reason", onsubmit, onkeydown: (event) => event.key === "Escape" && setRejecting(false)(event) },
    h("input", { name: "reason", list: "reasons", required: true, pattern: ".*\\S.*", maxlength: 2000, autocomplete: "off", placeholder: t("why"), "aria-label": t("why") }),
    h("button.grow", { "aria-disabled": held }, t("confirm")),
    h("button.quiet", { type: "button", onclick: setRejecting(false) }, t("back")));
}

function proposal(desk, order, urgent) {
  const open = order.status === "proposed";
  const minutes = order.decide_by ? desk.minutesTo(order.decide_by) : Infinity;
  const time = !order.decide_by ? t("noDeadline") : minutes < 1 ? t("due") : t("left", { time: duration(minutes) });
  // One that is accepted after its time leaves then, and arrives as much later.
  const late = open ? Math.max(0, desk.now - seconds(order.depart)) : 0;
  const times = { depart: late ? t("atOnce") : desk.time(order.depart), arrive: desk.time(seconds(order.arrive) + late) };
  return h("article.proposal", { key: order.order, class: !open ? "settled" : urgent && "urgent", "aria-label": orderTitle(desk, order) },
    h("div.deadline", { class: open && minutes < 10 && "soon" },
      h("b.grow", open ? time : word(order.status)),
      order.decide_by && t("by", { time: desk.time(order.decide_by) })),
    h("h3", open && urgent && sign("deficit"), orderTitle(desk, order)),
    h("p.muted",
      [named(order.traction), listed(order.locomotives.map(locomotiveName))].filter(Boolean).join(" · "),
      order.kind === "send" && [h("br"), t("leaves", times)]),
    h("p", orderReason(desk, order)),
    actions(desk, order, cards.get(order.order)),
    donorList(desk, order.donors));
}

/** Those for the next shortage first, then by deadline. While a settled card lingers, nothing changes places. */
function arrange(orders, urgent) {
  const now = Date.now();
  const deadline = (order) => seconds(order.decide_by ?? order.depart);
  const shown = orders.filter((order) => {
    const card = cards.get(order.order);
    if (order.status === "proposed" || !card) return order.status === "proposed";
    if (!card.settled) setTimeout(redraw, LINGER_MS + 20);
    card.settled ??= now;
    return now - card.settled < LINGER_MS;
  }).sort((a, b) => urgent(b) - urgent(a) || deadline(a) - deadline(b) || a.order.localeCompare(b.order));
  const place = (order) => cards.get(order.order)?.place ?? cards.size;
  if (shown.some((order) => order.status !== "proposed")) shown.sort((a, b) => place(a) - place(b));
  const before = new Map(cards);
  cards.clear();
  shown.forEach((order, place) => {
    const card = before.get(order.order) ?? { moved: 0, place: place < before.size ? -1 : place };
    if (card.place !== place) {
      Object.assign(card, { place, moved: now });
      setTimeout(redraw, SETTLE_MS + 20);
    }
    cards.set(order.order, card);
  });
  return shown;
}

function progress(desk, order) {
  const at = desk.arrival(order);
  return at === null ? h("b.critical", t("cutOff")) : t("arrives", { time: desk.time(at), when: fromNow(desk, at) });
}

export function inbox(desk, urgent) {
  const shown = arrange(desk.orders, urgent);
  const open = shown.filter((order) => order.status === "proposed").length;
  const issued = desk.orders.filter((order) => order.status === "issued").sort((a, b) => seconds(desk.arrival(a)) - seconds(desk.arrival(b)));
  return [
    h("section.panel.proposals", { key: "proposals", class: !shown.length && "idle" },
      h("h2", t("proposals"), open > 0 && h("span.count", open)),
      shown.length ? shown.map((order) => proposal(desk, order, urgent(order))) : h("p.muted", t("none")),
      h("datalist", { key: "reasons", id: "reasons" }, [1, 2, 3, 4].map((n) => h("option", t(`ready${n}`))))),
    issued.length > 0 && h("section.panel.under-way", { key: "under-way" },
      h("h2", t("underWay")),
      h("ul", issued.map((order) => h("li", { key: order.order },
        orderLink(desk, order),
        order.kind === "send" && order.train && h("div.muted", t("train"), " ", runLink(desk.runFor(order), order.train), ", ", progress(desk, order)),
        h("div.tell", orderButtons(desk, order)))))),
  ];
}

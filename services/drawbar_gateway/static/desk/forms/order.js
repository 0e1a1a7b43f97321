// A dispatcher's own orders: send, draw on the reserve, refill it, amend and cancel.
import { choiceField, numberField, ticksField, timeField } from "../../kit/fields.js";
import { texts } from "../../kit/texts.js";
import { seconds } from "../../kit/times.js";
import { distances, neighbours } from "../network.js";
import { formButton } from "../sheet.js";
import { named } from "../state.js";
import { isCounted, orderTitle } from "../words.js";
import { reasonField, stationField } from "./choices.js";

const t = texts({
  en: {
    here: "Send here", away: "Send away", draw: "Draw on the reserve", refill: "Put into the reserve", amend: "Amend", cancel: "Cancel", again: "Order it after all",
    send: "Send locomotives", draw_reserve: "Draw on the reserve at {station}", to_reserve: "Put into the reserve at {station}", hold: "Hold train {train}",
    amendTitle: "Amend the order", amendAbout: "In place of: {order}.", cancelTitle: "Cancel the order",
    from: "From", to: "To", same: "Choose another station than the one that they leave.", traction: "Traction", count: "How many", depart: "Leaves", until: "Until", now: "now",
    which: "Which", whichHint: "With none ticked, Drawbar chooses.", asMany: "Tick {n}, or none.", ready: "ready at {time}",
    havers: "Where locomotives stand", free: "{name}: {n} free, {spare} to spare", lackers: "Short of locomotives", short: "{name}: short of {n}",
    issue: "Issue the order", cancelIt: "Cancel the order",
  },
  ru: {
    here: "Переслать сюда", away: "Отправить отсюда", draw: "Выдать из резерва", refill: "Поставить в резерв", amend: "Изменить", cancel: "Отменить", again: "Всё же отдать приказ",
    send: "Переслать локомотивы", draw_reserve: "Выдать из резерва на ст. {station}", to_reserve: "Поставить в резерв на ст. {station}", hold: "Задержать поезд {train}",
    amendTitle: "Изменить приказ", amendAbout: "Взамен приказа: {order}.", cancelTitle: "Отменить приказ",
    from: "Откуда", to: "Куда", same: "Выберите не ту станцию, с которой они отправляются.", traction: "Тяга", count: "Сколько", depart: "Отправление", until: "До", now: "сейчас",
    which: "Какие", whichHint: "Если не отметить, выберет Drawbar.", asMany: "Отметьте {n} или ни одного.", ready: "готов в {time}",
    havers: "Где стоят локомотивы", free: "{name}: свободно {n}, в избытке {spare}", lackers: "Где не хватает", short: "{name}: не хватает {n}",
    issue: "Отдать приказ", cancelIt: "Отменить приказ",
  },
});

const suits = (traction) => (each) => !traction || each.traction === traction;

/** Pools with locomotives on hand: those with some to spare first, and then the nearest. */
function donors(desk, to, traction) {
  const { index, links } = neighbours(desk.region);
  const { far } = distances(links, index.get(to) ?? 0);
  const km = (pool) => far[index.get(pool.station)];
  return desk.pools.filter(suits(traction)).filter((pool) => pool.on_hand > 0 && pool.station !== to)
    .sort((a, b) => (b.balance > 0) - (a.balance > 0) || km(a) - km(b));
}

const shortOf = (desk, from, traction) => desk.pools.filter(suits(traction)).filter((pool) => pool.balance < 0 && pool.station !== from);

function ends(desk, order) {
  const group = (key, pools, text) => () => ({ group: t(key), options: [...new Map(pools.map((pool) => [pool.station, text(pool, desk.name(pool.station))]))] });
  return [
    stationField(desk, { name: "from", label: () => t("from"), value: order.from,
      likely: group("havers", donors(desk, order.to, order.traction), (pool, name) => t("free", { name, n: pool.on_hand, spare: Math.max(0, pool.balance) })) }),
    stationField(desk, { name: "to", label: () => t("to"), value: order.to, check: ({ from, to }) => from === to && t("same"),
      likely: group("lackers", shortOf(desk, order.from, order.traction), (pool, name) => t("short", { name, n: -pool.balance })) }),
  ];
}

function locomotives(desk, order) {
  const tractions = [...new Set([order.traction, ...desk.pools.map((pool) => pool.traction)].filter(named))];
  const status = order.kind === "draw_reserve" ? "reserve" : "free";
  const standing = ({ from = order.from, traction = order.traction }) => desk.locomotives.filter(suits(traction))
    .filter((unit) => !isCounted(unit.id))
    .filter((unit) => (unit.station === from && unit.status === status && !unit.run) || (from === order.from && order.locomotives?.includes(unit.id)));
  const caption = (unit) => [unit.id, !unit.id.startsWith(unit.series) && unit.series, unit.ready > desk.now && t("ready", { time: desk.time(unit.ready) })].filter(Boolean).join(" · ");
  return [
    order.kind === "send" && tractions.length > 1 &&
      choiceField({ name: "traction", half: true, label: () => t("traction"), value: order.traction, options: () => tractions.map((each) => [each, each]) }),
    numberField({ name: "count", half: true, label: () => t("count"), min: 1, max: 100, value: order.count ?? 1 }),
    ticksField({ name: "locomotives", label: () => t("which"), follows: ["from", "traction"], hint: () => t("whichHint"),
      value: order.locomotives?.some(isCounted) ? [] : order.locomotives,
      check: ({ count, locomotives: { length } }) => length > 0 && count > 0 && length !== count && t("asMany", { n: count }),
      options: (values) => standing(values).map((unit) => [unit.id, caption(unit)]), sets: { count: (ticked) => ticked.length || undefined } }),
  ];
}

/** `order` has what the form begins with. */
function orderForm(desk, order, rest) {
  const { kind, from, to, traction, train, date } = order;
  const depart = seconds(order.depart) > desk.now + 60 && seconds(order.depart);
  const hold = kind === "hold";
  return {
    title: () => t(kind, { station: desk.name(to), train }),
    confirm: () => t("issue"),
    fields: [
      ...(kind === "send" ? ends(desk, order) : []),
      ...(hold ? [] : locomotives(desk, order)),
      kind === "send" && timeField(desk, { name: "depart", label: () => t("depart"), side: "future", optional: true, empty: () => t("now"), value: depart }),
      hold && timeField(desk, { name: "depart", label: () => t("until"), side: "future", value: depart }),
      reasonField(),
    ],
    message: (values) => ({ type: "order.requested", kind, from, to, ...(hold ? { train, date } : { traction }), replaces: rest?.earlier?.order, ...values }),
    ...rest,
  };
}

const amend = (desk, order) =>
  orderForm(desk, order, { title: () => t("amendTitle"), about: () => t("amendAbout", { order: orderTitle(desk, order) }), earlier: order });

const cancel = (desk, order) => ({
  title: () => t("cancelTitle"),
  about: () => orderTitle(desk, order),
  confirm: () => t("cancelIt"),
  earlier: order,
  fields: [reasonField()],
  message: (values) => ({ type: "order.cancelled", order: order.order, ...values }),
});

export const amendButton = (desk, order, attributes) => formButton(desk, t("amend"), () => amend(desk, order), attributes);

export function orderButtons(desk, order) {
  const gone = order.kind === "send" && desk.runFor(order)?.passed > 1;
  if (order.status === "proposed") return [amendButton(desk, order)];
  if (order.status === "issued") return gone ? [] : [amendButton(desk, order), formButton(desk, t("cancel"), () => cancel(desk, order))];
  return order.status === "rejected" || order.action === "cancelled" ? [formButton(desk, t("again"), () => orderForm(desk, order))] : [];
}

export function sendHereButton(desk, { station, traction, balance }) {
  return formButton(desk, t("here"), () => {
    const [donor] = donors(desk, station, traction);
    return orderForm(desk, { kind: "send", from: donor?.station, to: station, traction, count: Math.max(1, Math.min(-balance, donor?.balance ?? 1)) });
  });
}

export function poolOrderButtons(desk, pool) {
  const { station, traction } = pool;
  const atHome = (key, kind) => formButton(desk, t(key), () => orderForm(desk, { kind, from: station, to: station, traction }));
  return [
    sendHereButton(desk, pool),
    pool.on_hand > 0 && formButton(desk, t("away"), () => orderForm(desk, { kind: "send", from: station, to: shortOf(desk, station, traction)[0]?.station, traction })),
    pool.reserve > 0 && atHome("draw", "draw_reserve"),
    pool.on_hand > 0 && pool.reserve < pool.reserve_norm && atHome("refill", "to_reserve"),
  ];
}

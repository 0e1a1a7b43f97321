// Recent orders, the record of decisions, and an order as a form to print.
import { h } from "../kit/dom.js";
import { empty, panel } from "../kit/panels.js";
import { numberColumn, table, timeColumn } from "../kit/table.js";
import { language, number, texts } from "../kit/texts.js";
import { orderButtons } from "./forms/order.js";
import { withdrawal } from "./inbox.js";
import { orderLink } from "./links.js";
import { named } from "./state.js";
import { locomotiveName, orderReason, orderTitle, word } from "./words.js";

const t = texts({
  en: {
    title: "Orders", recent: "Recent orders", none: "No order has been proposed yet.", record: "Download every decision",
    time: "Changed", status: "Status", what: "Order", traction: "Traction", train: "Train", depart: "Leaves", arrive: "Planned arrival",
    issuedAt: "Issued", expected: "Now expected", arrived: "Arrived", unreported: "not reported", until: "Held until", replaces: "In place of",
    saved: "Saves, train-h", by: "Decided by", note: "Note",
    form: "Regulatory order", number: "No.", draft: "Not in force: {status}", print: "Print", back: "All orders", gone: "This order is no longer among the recent ones.",
    region: "Region", locomotives: "Locomotives", route: "Route", km: "Distance, km", takesEffect: "Takes effect", reason: "Reason",
    zone: "Times are in {zone}.", dispatcher: "Dispatcher", receiver: "Received by", signature: "name, signature, time",
  },
  ru: {
    title: "Приказы", recent: "Последние приказы", none: "Приказов пока не предлагалось.", record: "Скачать журнал решений",
    time: "Изменён", status: "Статус", what: "Приказ", traction: "Тяга", train: "Поезд", depart: "Отправление", arrive: "Прибытие по плану",
    issuedAt: "Отдан", expected: "Ожидается", arrived: "Прибыл", unreported: "нет сообщения", until: "Задержан до", replaces: "Взамен",
    saved: "Экономия, поездо-ч", by: "Решение принял(а)", note: "Примечание",
    form: "Регулировочный приказ", number: "№", draft: "Не действует: {status}", print: "Печать", back: "Все приказы", gone: "Этого приказа уже нет среди последних.",
    region: "Полигон", locomotives: "Локомотивы", route: "Маршрут", km: "Расстояние, км", takesEffect: "Вступает в силу", reason: "Основание",
    zone: "Часовой пояс: {zone}.", dispatcher: "Диспетчер", receiver: "Приказ принял", signature: "фамилия, подпись, время",
  },
});

const note = (order) => (order.status === "withdrawn" ? withdrawal(order) : order.note);

function form(desk, order) {
  const sent = order.kind === "send";
  const rows = {
    region: desk.region.name || desk.id,
    issuedAt: desk.dateTime(order.issued_at),
    replaces: order.replaces && `${t("number")} ${order.replaces}`,
    traction: named(order.traction),
    locomotives: order.locomotives.map(locomotiveName).join(", "),
    train: order.train,
    route: order.route.map(desk.name).join(" → "),
    km: sent && number(order.km),
    [{ send: "depart", hold: "until" }[order.kind] ?? "takesEffect"]: desk.dateTime(order.depart),
    arrive: sent && desk.dateTime(order.arrive),
    expected: sent && order.status === "issued" && desk.dateTime(desk.arrival(order)),
    arrived: sent && order.status === "completed" && (desk.dateTime(order.arrived_at) || t("unreported")),
    reason: orderReason(desk, order),
    by: order.by,
    note: note(order),
  };
  return [
    h("div.controls.unprinted", h("a.button", { href: "#orders" }, `← ${t("back")}`), h("div.tell.grow", orderButtons(desk, order)), h("button.primary", { onclick: () => print() }, t("print"))),
    h("article.form",
      h("h1", `${t("form")} ${t("number")} ${order.order}`),
      !["issued", "completed"].includes(order.status) && h("p.draft", t("draft", { status: word(order.status).toLowerCase() })),
      h("h2", orderTitle(desk, order)),
      h("table", h("tbody", Object.entries(rows).map(([key, value]) => value && h("tr", h("th", { scope: "row" }, t(key)), h("td", value))))),
      h("p", t("zone", { zone: desk.zone })),
      h("div.signatures", ["dispatcher", "receiver"].map((who) => h("div", t(who), h("small", t("signature")))))),
  ];
}

function list(desk) {
  const ofMove = (field) => timeColumn(desk, t(field), (order) => (order.kind === "send" ? order[field] : null));
  return panel(null, table({
    name: "orders", title: t("recent"), none: t("none"), key: (order) => order.order,
    rows: desk.orders.sort((a, b) => b.sender_seq - a.sender_seq),
    tone: (order) => ({ proposed: "current", withdrawn: "muted", rejected: "muted" })[order.status],
    tools: h("a.button.small", { href: `${desk.url("decisions.csv")}?language=${language()}`, download: "" }, t("record")),
    columns: [
      timeColumn(desk, t("time"), (order) => order.time),
      { head: t("status"), value: (order) => word(order.status) },
      { head: t("what"), value: (order) => orderTitle(desk, order), show: (order) => orderLink(desk, order) },
      { head: t("traction"), value: (order) => named(order.traction) },
      { head: t("train"), value: (order) => order.train },
      ofMove("depart"),
      ofMove("arrive"),
      timeColumn(desk, t("arrived"), (order) => order.arrived_at),
      numberColumn(t("saved"), (order) => (order.kind === "to_reserve" || (!order.policy && order.command) ? null : order.saved_train_hours), 1),
      { head: t("by"), value: (order) => order.by },
      { head: t("note"), value: note },
    ],
  }));
}

export default {
  title: () => t("title"),
  render(desk, id) {
    if (!id) return list(desk);
    const order = desk.order(id);
    return order ? form(desk, order) : empty(t("gone"));
  },
};

// The next shortage: where, why, and what can be done about the trains that it concerns.
import { h } from "../kit/dom.js";
import { duration, number, texts } from "../kit/texts.js";
import { seconds } from "../kit/times.js";
import { sendHereButton } from "./forms/order.js";
import { donorList } from "./inbox.js";
import { helps, poolKey } from "./situation.js";
import { fromNow, listed, locomotiveName, oneOrMany, orderTitle, risk, sign, sinceWhen } from "./words.js";

const t = texts({
  en: {
    next: "Next shortage", why: "Why", remedy: "Remedy",
    short: "{pool}: short of {n} {n|locomotive|locomotives}", onReserve: "No shortage, but {pool} needs its reserve",
    clear: "No shortage in sight", clearUntil: "Every train has a locomotive up to {time} at least.", likeliest: "Most at risk: {pool}, {chance}.",
    mayLack: "{pool} may run short", mayWait: "By the forecast each train has a locomotive, but {n|train|trains} {trains} may wait if others run off their paths.",
    odds: "The risk is {chance}, and {time} of waiting is to be expected.",
    ended: "The timetable has ended, so no shortage can be foreseen", upload: "Put a new timetable in force",
    blind: "No shortage is known, but the feed's reports are being rejected", unsure: "This rests on {n} {n|doubt|doubts}.",
    waits: "{n|Train|Trains} {trains} {n|has|have} no locomotive in time.",
    count: "Up to {time}, {needs} {needs|locomotive is|locomotives are} needed and {ready} will be ready in time.",
    unsuited: "Those on hand do not suit {trains}.",
    slowFlow: "The flow that brings its locomotives runs at {inbound} km/h, the other at {outbound}.",
    failed: "Locomotive {locomotive} has failed{until}.", booked_out: "Locomotive {locomotive} is booked out{until}.", servicing: "Locomotive {locomotive} is being serviced{until}.",
    late: "Train {train}, which brings one, is {time} late.", held: "Train {train}, which brings one, is held{until}.", closed: "A closure stops train {train}, which brings one{until}.",
    severalLate: "Trains {trains}, which bring them, are up to {time} late.",
    cancelled: "Train {train}, which was to bring one, is cancelled.", reserve_withheld: "The draw on the reserve was rejected.", until: " (until\u00a0{time})",
    proposed: "{order}. It waits for your decision.", proposedFor: "{order}, for {trains}. It waits for your decision.",
    issued: "Already ordered: {order}, arriving at {time}.", issuedPlain: "Already ordered: {order}.",
    noRemedy: "No order can help in time.", noMore: "No further order can help in time.", noneFor: "No order can help {trains} in time.",
    priority: "Serve accelerated trains first, then coupled, then normal.",
    notYet: "No proposal yet. A move is proposed {n} min before it must leave.", notYetFor: "Nothing is proposed for {trains} yet.", never: "Proposals are switched off in this region.",
  },
  ru: {
    next: "Ближайшая нехватка", why: "Причина", remedy: "Меры",
    short: "{pool}: не хватает {n} {n|локомотива|локомотивов|локомотивов}", onReserve: "Нехватки нет, но {pool} использует резерв",
    clear: "Нехватки не ожидается", clearUntil: "Все поезда обеспечены локомотивами как минимум до {time}.", likeliest: "Наибольший риск: {pool}, {chance}.",
    mayLack: "{pool}: возможна нехватка", mayWait: "По прогнозу локомотивов хватает, но при отклонениях от графика {n|поезд|поезда} {trains} {n|может|могут} простоять.",
    odds: "Риск {chance}, ожидаемый простой {time}.",
    ended: "Расписание закончилось, поэтому нехватку предвидеть нельзя", upload: "Ввести новое расписание",
    blind: "О нехватке неизвестно, но сообщения источника отклоняются", unsure: "Вывод опирается на {n} {n|сомнение|сомнения|сомнений}.",
    waits: "{n|Поезд|Поезда} {trains} {n|не получит|не получат} локомотив вовремя.",
    count: "До {time} нужно локомотивов: {needs}, вовремя будет готово {ready}.",
    unsuited: "Для {trains} имеющиеся не подходят.",
    slowFlow: "Поток, подводящий локомотивы, идёт со скоростью {inbound} км/ч, встречный — {outbound}.",
    failed: "Локомотив {locomotive} неисправен{until}.", booked_out: "Локомотив {locomotive} отставлен{until}.", servicing: "Локомотив {locomotive} на ТО{until}.",
    late: "Поезд {train}, подводящий локомотив, опаздывает на {time}.", held: "Поезд {train}, подводящий локомотив, задержан{until}.", closed: "Поезд {train}, подводящий локомотив, остановлен закрытием{until}.",
    severalLate: "Подводящие поезда {trains} опаздывают на время до {time}.",
    cancelled: "Поезд {train}, который подвёл бы локомотив, отменён.", reserve_withheld: "Выдача из резерва отклонена.", until: " (до {time})",
    proposed: "{order}. Ждёт вашего решения.", proposedFor: "{order}, для {trains}. Ждёт вашего решения.",
    issued: "Приказ уже отдан. {order}, прибытие в {time}.", issuedPlain: "Приказ уже отдан. {order}.",
    noRemedy: "Ни один приказ не поможет вовремя.", noMore: "Другие приказы вовремя не помогут.", noneFor: "Для {trains} ни один приказ не поможет вовремя.",
    priority: "Отправляйте сначала ускоренные, затем соединённые, затем обычные.",
    notYet: "Предложения пока нет: оно появляется за {n} мин до отправления.", notYetFor: "Для {trains} предложения пока нет.", never: "На этом полигоне предложения отключены.",
  },
});

/** A kind of cause that this page does not know has its English summary. */
export function cause(desk, { kind, summary, train, locomotive, minutes, until }) {
  const facts = { train, locomotive: locomotive && locomotiveName(locomotive), time: duration(minutes), until: until ? t("until", { time: desk.time(until) }) : "" };
  return t(kind) === kind ? summary : t(kind, facts);
}

function why(desk, pool) {
  const late = pool.causes?.filter(({ kind }) => kind === "late") ?? [];
  const together = late.length > 1 && { trains: listed(late.map(({ train }) => train), 3), time: duration(Math.max(...late.map(({ minutes }) => minutes))) };
  const said = (each) => (together && each.kind === "late" ? t("severalLate", together) : cause(desk, each));
  const causes = [...new Set(pool.causes?.map(said))].slice(0, 3);
  const ready = pool.paths.filter((row) => row.source && !row.waiting_min).length;
  const onHand = (moment) => pool.steps.findLast(([at]) => seconds(at) <= seconds(moment))?.[1];
  const unsuited = [...new Set(pool.paths.filter((row) => row.waiting_min && onHand(row.need) >= 0).map((row) => row.train))];
  const { flows, trains } = pool;
  const [inbound, outbound] = { even: [flows?.even_kmh, flows?.odd_kmh], odd: [flows?.odd_kmh, flows?.even_kmh] }[flows?.inbound] ?? [];
  return [
    trains.length && t("waits", { n: oneOrMany(trains), trains: listed(trains, 3) }),
    ...causes,
    !causes.length && t("count", { time: desk.time(pool.window_end), needs: pool.paths.length, ready }),
    unsuited.length && t("unsuited", { trains: listed(unsuited, 2) }),
    !causes.length && outbound - inbound >= 3 && t("slowFlow", { inbound: number(inbound), outbound: number(outbound) }),
  ].filter(Boolean).join(" ");
}

function remedy(desk, pool) {
  const proposals = desk.orders.filter((order) => order.status === "proposed" && helps(order, pool));
  const lack = desk.remedies.find((lack) => poolKey(lack) === pool.key && lack.trains.some((train) => pool.trains.includes(train)));
  if (proposals.length) {
    const first = (order) => pool.trains.findIndex((train) => order.trains.includes(train));
    const [order] = proposals.sort((a, b) => first(a) - first(b));
    const own = pool.trains.filter((train) => order.trains.includes(train));
    const left = pool.trains.filter((train) => !proposals.some((each) => each.trains.includes(train)));
    const hopeless = left.filter((train) => lack?.trains.includes(train));
    return [
      h("b", t(own.length < pool.trains.length ? "proposedFor" : "proposed", { order: orderTitle(desk, order), trains: listed(own, 3) })), " ",
      left.length > 0 && t(hopeless.length ? "noneFor" : "notYetFor", { trains: listed(hopeless.length ? hopeless : left, 3) }),
    ];
  }
  // A dispatcher's own order may name no trains.
  const unnamed = (order) => order.kind === "send" && !order.trains.length && poolKey({ station: order.to, traction: order.traction ?? pool.traction }) === pool.key;
  const issued = desk.orders.find((order) => order.status === "issued" && (helps(order, pool) || unnamed(order)));
  const arrival = issued?.kind === "send" && desk.arrival(issued);
  return [
    issued && `${t(arrival ? "issued" : "issuedPlain", { order: orderTitle(desk, issued), time: arrival && desk.time(arrival) })} `,
    lack ? `${t(issued ? "noMore" : "noRemedy")} ${t("priority")}` : !issued && t(desk.region.policy === "none" ? "never" : "notYet", { n: desk.region.notice_min }),
    " ", sendHereButton(desk, pool),
    lack && donorList(desk, lack.donors),
  ];
}

const odds = (pool) => !pool.begun && typeof pool.expected_waiting_min === "number" && t("odds", { chance: risk(pool), time: duration(pool.expected_waiting_min) });

const restsOn = (doubts) => doubts > 0 && h("a", { href: "#doubts" }, t("unsure", { n: doubts }));

function noShortage(desk, pools) {
  const [worst] = pools;
  const said = (tone, title, ...text) => h("section.panel.headline", { class: tone }, h("h1", sign(tone), title), h("p", text));
  if (desk.doubts.some(({ kind }) => kind === "timetable_ended")) return said("reserve", t("ended"), h("a", { href: "#timetable" }, t("upload")));
  if (!worst) return null;
  const likeliest = pools.reduce((a, b) => (b.likelihood > a.likelihood ? b : a));
  const blind = desk.feed?.mostly_rejected;
  const threatened = pools.find((pool) => pool.atRisk && pool.alert.severity === "critical") ?? pools.find((pool) => pool.atRisk);
  if (threatened && !blind) {
    const { trains, severity, short_from } = threatened.alert;
    return said(severity === "critical" ? "deficit" : "reserve",
      `${t("mayLack", { pool: desk.poolName(threatened) })} ${sinceWhen(desk, Math.max(seconds(short_from), desk.now))}`,
      t("mayWait", { n: oneOrMany(trains), trains: listed(trains, 3) }), " ", odds(threatened), " ", sendHereButton(desk, threatened), " ", restsOn(threatened.doubts?.length));
  }
  return said(blind || worst.condition === "reserve" ? "reserve" : "balanced",
    blind ? t("blind") : worst.condition === "reserve" ? t("onReserve", { pool: desk.poolName(worst) }) : t("clear"),
    t("clearUntil", { time: desk.time(Math.min(...pools.map((pool) => seconds(pool.window_end)))) }), " ",
    likeliest.likelihood >= 0.1 && `${t("likeliest", { pool: desk.poolName(likeliest), chance: risk(likeliest) })} `,
    restsOn(desk.doubts.length));
}

export function headline(desk, pools) {
  const [pool] = pools;
  if (pool?.condition !== "deficit") return noShortage(desk, pools);
  const when = [sinceWhen(desk, pool.since), !pool.begun && ` (${fromNow(desk, pool.since)})`];
  return h("section.panel.headline.deficit", { "aria-label": t("next"), tabindex: -1 },
    h("h1", sign("deficit"), h("span", t("short", { pool: desk.poolName(pool), n: -pool.balance }), " ", h("span.when", when))),
    h("dl", h("dt", t("why")), h("dd.why", why(desk, pool), " ", odds(pool), " ", restsOn(pool.doubts?.length)), h("dt", t("remedy")), h("dd.remedy", remedy(desk, pool))));
}

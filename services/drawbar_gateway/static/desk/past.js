// What the pages that look back share: asking history, choosing a past time, and the causes of waits.
import { href } from "../kit/address.js";
import { h } from "../kit/dom.js";
import { empty } from "../kit/panels.js";
import { texts } from "../kit/texts.js";
import { explain, lookUp } from "./connection.js";
import { joined } from "./links.js";
import { sign } from "./words.js";

const t = texts({
  en: { loading: "Loading…", show: "Show", behind: "History is catching up, so the latest may be missing.", times: "Write 22:00, 12.01 22:00, or -8h for eight hours ago.", story: "Its story" },
  ru: { loading: "Загрузка…", show: "Показать", behind: "История отстаёт, последних данных может не быть.", times: "Например 22:00, 12.01 22:00 или -8ч (восемь часов назад).", story: "История" },
});

export const waitCause = texts({
  en: {
    failed: "a failed locomotive", booked_out: "a locomotive booked out", servicing: "servicing", late: "a late train", held: "a held train", closed: "a closed section",
    cancelled: "a cancelled train", reserve_withheld: "the reserve was withheld", in_reserve: "the reserve was not drawn", too_few: "too few locomotives",
  },
  ru: {
    failed: "отказ локомотива", booked_out: "локомотив отставлен", servicing: "техобслуживание", late: "опоздание поезда", held: "задержка поезда", closed: "закрытие участка",
    cancelled: "отмена поезда", reserve_withheld: "отказ в выдаче резерва", in_reserve: "резерв не выдан", too_few: "нехватка локомотивов",
  },
});

export const iso = (seconds) => new Date(Math.floor(seconds) * 1000).toISOString().replace(".000", "");
export const query = (choices) => new URLSearchParams(Object.entries(choices).filter(([, value]) => value));

export const ask = (desk, route, choices, stamp, everyMs) => lookUp(`${desk.url(route)}?${query(choices)}`, stamp, everyMs);

export const notice = (text) => h("p.reserve.past-notice", { role: "status" }, sign("reserve"), text);

/** `draw(...answers)` once all have come, and else why not. */
export function answered(answers, draw) {
  const refused = answers.find((answer) => answer && !answer.ok);
  if (refused) return h("p.empty.critical", { role: "alert" }, explain(refused));
  if (!answers.every(Boolean)) return empty(t("loading"));
  return [answers.some(({ complete }) => !complete) && notice(t("behind")), draw(...answers)];
}

export const storyLink = (kind, name, choices, text = t("story")) => h("a", { href: href("history", "", { [kind]: name, ...choices }) }, text);

/** Trains as links to their stories around a moment. */
export const trainStories = (trains, moment) => {
  const at = Date.parse(moment) / 1000;
  return joined(trains.map((train) => storyLink("train", train, { since: iso(at - 12 * 3600), until: iso(at + 12 * 3600) }, train)));
};

/** What is being typed, until the form is sent or the address changes. No update of the page reaches it. */
let typed = {};

/** Fields of the address as a form. One that `isTime` is read by the region's clock, and the gateway judges what that cannot read. */
export function chooser(desk, fields) {
  if (typed.address !== location.hash) typed = { address: location.hash, values: {} };
  const shown = ({ name, isTime }) => {
    const value = desk.query[name] ?? "";
    return typed.values[name] ?? (isTime && /^\d{4}-.*(Z|[+-]\d\d:\d\d)$/.test(value) && Date.parse(value) ? desk.dateTime(value) : value);
  };
  const read = (field) => {
    const text = shown(field).trim();
    const at = field.isTime && desk.read(text, desk.now - 86400 + 60);
    return [field.name, at ? iso(at) : text];
  };
  const control = (field) => {
    const given = { value: shown(field), oninput: ({ target }) => (typed.values[field.name] = target.value) };
    return h("label", { key: field.name }, field.label, field.options
      ? h("select", given, field.options.map(([value, text]) => h("option", { value }, text)))
      : h("input", { ...given, autocomplete: "off", maxlength: 200, placeholder: field.empty, title: field.isTime ? t("times") : null }));
  };
  const onsubmit = (event) => (event.preventDefault(), desk.go({ after: null, ...Object.fromEntries(fields.map(read)) }));
  return h("form.controls.chooser", { onsubmit }, fields.map(control), h("button", t("show")));
}

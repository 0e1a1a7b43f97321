// The fields of a form. Each is built once and then belongs to the person typing: no update of the page reaches it.
//
// A field is { name, label(), build(values) -> element, read(element) -> value }, and may have `hint(value)`,
// `when(values)`, which hides it, `check(values)`, `follows`, the fields whose change builds it again unless it has been
// typed in, and `sets`, the fields that its change fills in. One that is `half` shares its line, and the `first` gets the keys.
// `read` throws a Problem.
import { h } from "./dom.js";
import { duration, texts } from "./texts.js";

const t = texts({
  en: {
    required: "Fill this in.", choose: "Choose…", range: "Give a whole number from {min} to {max}.",
    badTime: "Write a time such as 14:05, +90 for minutes from now, or 12.01 14:05.",
    future: "That time has not come yet.", past: "That time has passed.",
    in: "{moment}, in {time}", ago: "{moment}, {time} ago", now: "now",
  },
  ru: {
    required: "Заполните это поле.", choose: "Выберите…", range: "Нужно целое число от {min} до {max}.",
    badTime: "Укажите время, например 14:05, +90 (минут от текущего) или 12.01 14:05.",
    future: "Это время ещё не наступило.", past: "Это время уже прошло.",
    in: "{moment}, через {time}", ago: "{moment}, {time} назад", now: "сейчас",
  },
});

/** What is wrong with a field, as a function, so that it follows the page's language. */
export class Problem {
  constructor(text) {
    this.text = text;
  }
}

function refuse(key, facts) {
  throw new Problem(() => t(key, facts));
}

const given = (text, { optional }) => text.trim() || (optional ? undefined : refuse("required"));
const input = (attributes) => h("input", { autocomplete: "off", ...attributes });

export const textField = (field) => ({
  build: () => input({ value: field.value ?? "", maxlength: field.most ?? 200 }),
  read: ({ value }) => given(value, field),
  ...field,
});

export const numberField = (field) => ({
  build: () => input({ value: field.value ?? "", inputmode: "numeric" }),
  read({ value }) {
    const text = given(value, field);
    if (text && !(/^\d+$/.test(text) && text >= field.min && text <= field.max)) refuse("range", field);
    return text && Number(text);
  },
  ...field,
});

/** `options(values)` gives [value, text] pairs, or groups of them as { group, options }. */
export const choiceField = (field) => ({
  build(values) {
    const options = field.options(values);
    const option = ([value, text]) => h("option", { value }, text);
    const all = options.flatMap((each) => each.options ?? [each]).map(([value]) => value);
    const value = [values[field.name], field.value, all.length === 1 && all[0]].find((each) => all.includes(each)) ?? "";
    return h("select", { value },
      !all.includes("") && !value && option(["", t("choose")]),
      options.map((each) => (each.options ? each.options.length > 0 && h("optgroup", { label: each.group }, each.options.map(option)) : option(each))));
  },
  read: ({ value }) => given(value, field),
  ...field,
});

export const tickField = (field) => ({
  build: () => h("input", { type: "checkbox", checked: Boolean(field.value) }),
  read: ({ checked }) => checked,
  ...field,
});

/** Several of `options(values)`. */
export const ticksField = (field) => ({
  build: (values) => h("div.ticks", { role: "group" }, field.options(values).map(([value, text]) =>
    h("label", h("input", { type: "checkbox", value, checked: Boolean(field.value?.includes(value)) }), text))),
  read: (group) => [...group.querySelectorAll(":checked")].map(({ value }) => value),
  ...field,
});

/** A moment on the region's clock, read as ISO text. `side` is "past", "future" or "any". The hint says how it was understood. */
export function timeField(times, { side, dated, value, ...field }) {
  const earliest = () => times.now - (side === "past" ? 23 : 4) * 3600;
  const written = (at) => (!dated && Math.abs(times.read(times.clock(at), earliest()) - at) < 60 ? times.clock(at) : times.dateTime(at));
  return {
    build(values) {
      const at = value instanceof Function ? value(values) : value;
      return input({ value: at ? written(at) : "", placeholder: field.empty?.() });
    },
    read({ value }) {
      if (!given(value, field)) return undefined;
      const at = times.read(value, earliest()) ?? refuse("badTime");
      // A report of a time to come would move the region's clock there.
      if (side === "past" && at > times.now + 120) refuse("future");
      if (side === "future" && at <= times.now) refuse("past");
      return new Date(Math.floor(at) * 1000).toISOString();
    },
    hint(moment) {
      const minutes = moment && times.minutesTo(moment);
      const facts = { moment: `${times.day(moment)} ${times.clock(moment)}`, time: duration(Math.abs(minutes)) };
      return moment && (minutes ? t(minutes > 0 ? "in" : "ago", facts) : t("now"));
    },
    ...field,
  };
}

// The one open form. It stands beside the page and is never patched with it, so no live update disturbs it.
//
// A form is { title(), about?(), fields, message(values), confirm() }, and may have `earlier` (what the message ends,
// for Undo) and `next(values)`, the form that follows it. One with `whatIf: false`, or with `act()` in place of
// `message`, is not tried first.
import { h, patch, redraw } from "../kit/dom.js";
import { Problem, textField } from "../kit/fields.js";
import { language, texts } from "../kit/texts.js";
import { announce, newId, perform, refusal } from "./acts.js";
import { request } from "./connection.js";
import { personIsNamed, setName } from "./session.js";
import { whatIf } from "./whatif.js";
import { sign } from "./words.js";

const t = texts({
  en: {
    close: "Close", optional: "optional", name: "Name for the record", who: "Who is at this desk?", go: "Continue",
    whoAbout: "Every decision and entry is recorded under a name. This browser will remember it.",
    whatIf: "What would follow", incomplete: "Fill in the form to see.", trying: "Working it out…", check: "Show what would follow",
    untried: "That could not be worked out just now. You can still confirm.", wouldRefuse: "This would be refused.", refused: "Refused. Nothing has changed.",
    sending: "Sending…", again: "Check again", asOf: "as of {time} ↻",
  },
  ru: {
    close: "Закрыть", optional: "необязательно", name: "Имя для журнала", who: "Кто за пультом?", go: "Продолжить",
    whoAbout: "Каждое решение и сообщение записывается под именем. Браузер его запомнит.",
    whatIf: "Что из этого выйдет", incomplete: "Заполните форму, чтобы увидеть.", trying: "Идёт расчёт…", check: "Показать последствия",
    untried: "Рассчитать сейчас не удалось. Подтвердить всё равно можно.", wouldRefuse: "Это будет отклонено.", refused: "Отказ. Ничего не изменилось.",
    sending: "Отправка…", again: "Проверить снова", asOf: "на {time} ↻",
  },
});

const TYPING_MS = 600;
// A button that has just changed its meaning takes no click, so a double click cannot skip the what-if.
const SETTLE_MS = 300;

class Sheet {
  /** Counts the edits. A what-if and an answer hold for one count only. */
  edits = 0;
  /** The what-if of the present edit: { answer, at, clock }. */
  tried = null;
  refused = null;
  #id = newId();
  #trying = false;
  #sending = false;
  #timer;

  constructor(desk, form) {
    Object.assign(this, { desk, form, opener: document.activeElement, key: newId(), values: {} });
    const name = !personIsNamed() && textField({ name: "by", label: () => t("name"), most: 100 });
    this.rows = [...form.fields, name].filter(Boolean).map((field) => ({ field, box: h("div.field", { class: field.half && "half" }), label: h("label"), note: h("p.note") }));
    this.parts = { head: h("div.heading"), about: h("p.muted"), outcome: h("div.outcome", { "aria-live": "polite", tabindex: 0 }), foot: h("div.foot") };
    const { head, about, outcome, foot } = this.parts;
    this.element = h("aside.sheet", { key: this.key, "aria-labelledby": "sheet-title" },
      h("form", {
        novalidate: true,
        oninput: ({ target }) => this.#edit(target),
        onsubmit: (event) => (event.preventDefault(), this.#submit()),
        onchange: () => setTimeout(() => this.show()),
        onkeydown: ({ key }) => key === "Escape" && closeForm(),
      }, head, h("div.body", about, this.rows.map(({ box }) => box)), outcome, foot));
    this.#build(() => true);
    this.#try();
  }

  /** Builds the wanted fields in turn, since one may depend on those above it. */
  #build(wanted) {
    for (const row of this.rows.filter(wanted)) {
      const id = `field-${row.field.name}`;
      row.control = row.field.build(this.values);
      row.label.id = `${id}-label`;
      row.note.id = `${id}-note`;
      row.control.id = id;
      row.control.setAttribute("aria-describedby", row.note.id);
      if (row.control.matches(".ticks")) row.control.setAttribute("aria-labelledby", row.label.id);
      else row.label.htmlFor = id;
      row.box.replaceChildren(row.label, row.control, row.note);
      this.#read();
    }
  }

  /** Reads every field. True if none has a problem. */
  #read() {
    const values = (this.values = {});
    for (const row of this.rows.filter(({ control }) => control)) {
      row.box.hidden = row.field.when?.(values) === false || row.control.matches(".ticks:empty");
      row.problem = null;
      try {
        if (row.box.hidden) continue;
        values[row.field.name] = row.field.read(row.control);
        const problem = row.field.check?.(values);
        if (problem) row.problem = new Problem(() => row.field.check(values));
      } catch (problem) {
        if (!(problem instanceof Problem)) throw problem;
        row.problem = problem;
      }
    }
    return this.rows.every(({ problem }) => !problem);
  }

  #edit(target) {
    const row = this.rows.find(({ box }) => box.contains(target));
    const { name, sets = {} } = row.field;
    row.typed = !row.control.matches("select, .ticks");
    this.#read();
    for (const { field, control } of this.rows) if (sets[field.name]) control.value = sets[field.name](this.values[name]) ?? control.value;
    this.#read();
    if (name !== "by") {
      this.#build(({ field, typed }) => !typed && field.follows?.includes(name));
      Object.assign(this, { edits: this.edits + 1, tried: null, refused: null });
      this.#id = newId();
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => this.#try(), TYPING_MS);
    }
    this.show();
  }

  get #hasWhatIf() {
    return Boolean(this.form.message) && this.form.whatIf !== false;
  }

  get #complete() {
    return this.rows.every(({ field, problem }) => !problem || field.name === "by");
  }

  #message() {
    const { by, ...values } = this.values;
    return this.form.message(values);
  }

  /** One what-if at a time: an edit made meanwhile gets its own afterwards. */
  async #try() {
    clearTimeout(this.#timer);
    if (this.#hasWhatIf && this.#complete && !this.#trying && !this.tried) {
      const { edits } = this;
      this.#trying = true;
      this.show();
      const answer = await request("POST", this.desk.url("what-if"), { events: [this.#message()] });
      this.#trying = false;
      if (open !== this) return;
      if (edits !== this.edits) return this.#try();
      this.tried = { answer, at: Date.now(), clock: this.desk.clock(this.desk.now) };
      setTimeout(() => this.show(), SETTLE_MS + 20);
    }
    this.show();
  }

  #tryAgain() {
    Object.assign(this, { tried: null, refused: null });
    this.#read();
    this.#try();
  }

  get #wouldBeRefused() {
    return this.tried?.answer.http === 422;
  }

  get #mayConfirm() {
    return !this.#hasWhatIf || (this.tried !== null && !this.#wouldBeRefused);
  }

  get #waits() {
    return this.#sending || this.#trying || Date.now() - this.tried?.at < SETTLE_MS;
  }

  async #submit() {
    if (this.#waits) return;
    this.checked = true;
    if (!this.#read()) {
      this.show();
      return this.rows.find(({ problem }) => problem).control.focus();
    }
    if (this.values.by) setName(this.values.by);
    if (!this.#mayConfirm) return this.#tryAgain();
    if (this.form.act) return this.form.act(closeForm());
    const { values } = this;
    const message = { ...this.#message(), id: this.#id };
    this.#sending = true;
    this.show();
    const answer = await perform(this.desk, message);
    this.#sending = false;
    if (answer.ok) {
      announce(this.desk, message, answer, this.form.earlier);
      if (open !== this) return;
      closeForm();
      const next = this.form.next?.(values);
      return next && openForm(this.desk, next);
    }
    // With no answer the id stays, so that sending again cannot act twice.
    if (answer.http >= 400 && answer.http < 500) this.#id = newId();
    this.refused = answer;
    if (!open) redraw((open = this));
    this.show();
  }

  #outcome() {
    const no = (title, answer) => h("div.refusal.deficit", { role: "alert" }, title && h("b", sign("deficit"), t(title)), h("p", refusal(answer)));
    if (this.refused) return no([409, 422].includes(this.refused.http) && "refused", this.refused);
    if (!this.#hasWhatIf) return null;
    if (this.#wouldBeRefused) return no("wouldRefuse", this.tried.answer);
    const answer = this.tried?.answer;
    const again = answer && h("button.small", { type: "button", title: t("again"), onclick: () => this.#tryAgain() }, t("asOf", { time: this.tried.clock }));
    return [h("div.heading", h("h3", t("whatIf")), again), answer?.ok ? whatIf(this.desk, answer) : h("p.muted", t(answer ? "untried" : this.#complete ? "trying" : "incomplete"))];
  }

  /** Writes the words around the fields, and never the fields themselves. */
  show() {
    const { form, parts } = this;
    this.language = language();
    patch(parts.head, [h("h2", { id: "sheet-title" }, form.title()), h("button.quiet", { type: "button", "aria-label": t("close"), onclick: closeForm }, "✕")]);
    patch(parts.about, form.about?.());
    for (const { field, label, note, control, problem } of this.rows) {
      patch(label, [field.label(), field.optional && !field.empty && !control.matches("select") && h("span.muted", ` (${t("optional")})`)]);
      const wrong = problem && (this.checked || (control.value && control !== document.activeElement));
      control.setAttribute("aria-invalid", Boolean(wrong));
      note.classList.toggle("critical", Boolean(wrong));
      patch(note, wrong ? problem.text() : field.hint?.(this.values[field.name]));
    }
    patch(parts.outcome, this.#outcome());
    const caption = this.#sending ? t("sending") : this.#mayConfirm ? form.confirm() : t(this.#wouldBeRefused ? "again" : "check");
    patch(parts.foot, [h("button.grow", { class: this.#mayConfirm && "primary", "aria-disabled": this.#waits }, caption)]);
  }

  focus() {
    const rows = this.rows.filter(({ box }) => !box.hidden);
    const first = rows.find(({ field, problem }) => problem && field.name !== "by") ?? rows.find(({ field }) => field.first) ?? rows[0];
    const control = first?.box.querySelector("input, select") ?? this.parts.foot.firstChild;
    control.focus();
    control.select?.();
  }
}

let open = null;

export function openForm(desk, form) {
  open = new Sheet(desk, form);
  redraw();
}

export function closeForm() {
  const { opener } = open;
  open = null;
  redraw();
  (opener.isConnected ? opener : document.querySelector("main")).focus({ preventScroll: true });
}

/** For the frame: the same element every time. */
export function sheet() {
  if (!open) return null;
  const shown = open;
  if (!shown.element.isConnected) queueMicrotask(() => shown.focus());
  if (shown.language !== language()) shown.show();
  return shown.element;
}

/** A button that opens `form()`. A viewer gets none. */
export const formButton = (desk, label, form, attributes = {}) =>
  desk.mayDecide && desk.now !== null && h("button.small", { type: "button", key: label, onclick: () => openForm(desk, form()), ...attributes }, `${label}…`);

/** Does `act` at once, or as soon as the dispatcher has given a name. */
export function withName(desk, act) {
  if (personIsNamed()) act();
  else openForm(desk, { title: () => t("who"), about: () => t("whoAbout"), fields: [], confirm: () => t("go"), act });
}

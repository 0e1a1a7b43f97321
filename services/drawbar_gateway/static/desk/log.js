// What has been told, by whom and with what outcome. Each report can be taken back from here.
import { h } from "../kit/dom.js";
import { panel } from "../kit/panels.js";
import { table, timeColumn } from "../kit/table.js";
import { texts } from "../kit/texts.js";
import { describe } from "./acts.js";
import { explain } from "./connection.js";
import { retractButton } from "./forms/corrections.js";

const t = texts({
  en: {
    title: "Log", entries: "What dispatchers have entered", none: "Nothing has been entered yet.", reports: "Reports", noReports: "None has come.", loading: "Loading…",
    time: "Time", what: "What", by: "By", feed: "the feed", outcome: "Outcome", note: "Reason given",
    used: "used", pending: "not answered yet", refused: "refused: {reason}", retracted: "taken back by {by}",
  },
  ru: {
    title: "Журнал", entries: "Что сообщили диспетчеры", none: "Пока ничего не сообщалось.", reports: "Сообщения", noReports: "Сообщений не было.", loading: "Загрузка…",
    time: "Время", what: "Что", by: "Кто", feed: "источник", outcome: "Итог", note: "Указанная причина",
    used: "принято", pending: "ответа пока нет", refused: "отказ: {reason}", retracted: "отозвал(а) {by}",
  },
});

const outcome = (report) => t(report.outcome, { reason: report.reason, by: report.retracted_by ?? t("feed") });

const reports = (desk, rows, options) => table({
  rows, key: (report) => report.id, tone: (report) => ({ refused: "warning", retracted: "muted" })[report.outcome],
  columns: [
    timeColumn(desk, t("time"), (report) => report.time),
    { head: t("what"), value: (report) => describe(desk, report.message), show: (report) => [describe(desk, report.message), h("div.muted", report.message.reason)] },
    { head: t("note"), value: (report) => report.message.reason, unshown: true },
    { head: t("by"), minor: true, value: (report) => report.by ?? t("feed"), show: (report) => report.by ?? h("span.whole", t("feed")) },
    { head: t("outcome"), value: outcome, show: (report) => retractButton(desk, report) || outcome(report) },
  ],
  ...options,
});

/** The reports in an answer about a train or a locomotive, newest first. */
export const reportTable = (desk, answer) => panel(null, reports(desk, answer?.reports?.toReversed() ?? [], {
  name: "reports", title: t("reports"), none: !answer ? t("loading") : answer.ok ? t("noReports") : explain(answer),
}));

export default {
  title: () => t("title"),
  render: (desk) => panel(null,
    reports(desk, desk.entries.sort((a, b) => b.number - a.number), { name: "log", title: t("entries"), none: t("none") })),
};

"""Each locomotive's and each driver's work against time, as a page that needs no script."""

import datetime as dt
from zoneinfo import ZoneInfo

from jinja2 import Environment

from drawbar.messages.plan import Plan, PlanLeg
from drawbar_plan import tables

_LEAST_WIDTH = 960
_DAY_WIDTH = 384
_ROW = 20
_LETTER = 6.5

_PAGE = Environment(autoescape=True, trim_blocks=True).from_string("""\
<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<title>Plan: {{ title }}</title>
<style>
body { font: 14px/1.4 system-ui, sans-serif; margin: 1em; color: #111; background: #fff; width: max-content }
table { border-collapse: collapse } th, td { padding: 0 } svg { display: block }
th { position: sticky; left: 0; background: #fff; text-align: right; padding-right: .6em; font: 12px system-ui }
thead td { position: sticky; top: 0; background: #fff }
tbody td { border-top: 1px solid #eee } line { stroke: #ccc } text { font-size: 11px }
rect, i { fill: #0072b2; background: #0072b2 } rect + text { fill: #fff; pointer-events: none }
.light { fill: #d55e00; background: #d55e00 } i { display: inline-block; width: 1.6em; height: .8em }
</style>
<h1>Plan: {{ title }}</h1>
<p>Revision {{ revision }}. <i></i> a train, <i class="light"></i> a light run. Point at a bar for its details.</p>
{% for heading, rows in charts %}
<h2>{{ heading }}</h2>
<table>
<thead><tr><th></th><td><svg width="{{ width }}" height="{{ row }}">
{% for x, name in days %}<text x="{{ x + 3 }}" y="14">{{ name }}</text>{% endfor %}
</svg></td></tr></thead>
{% for name, bars in rows %}
<tr><th>{{ name }}</th><td><svg width="{{ width }}" height="{{ row }}" role="img" aria-label="{{ name }}">
{% for x, _ in days %}<line x1="{{ x }}" x2="{{ x }}" y2="{{ row }}"/>{% endfor %}
{% for x, size, leg, label, about in bars %}
<rect x="{{ x }}" y="3" width="{{ size }}" height="14"{{ ' class=light ' if leg.light }}>
<title>{{ about }}</title></rect>
{%- if label %}<text x="{{ x + 2 }}" y="14">{{ label }}</text>{% endif %}
{% endfor %}
</svg></td></tr>
{% endfor %}
</table>
{% endfor %}
</html>
""")


def chart_html(plan: Plan) -> bytes:
    zone = ZoneInfo(plan.timezone)
    last = max([plan.days, *((leg.arrive.date() - plan.first_day).days + 1 for leg in plan.legs)])
    days = [dt.datetime.combine(plan.first_day + dt.timedelta(day), dt.time(), zone) for day in range(last + 1)]
    width = max(_LEAST_WIDTH, _DAY_WIDTH * last)

    def x(moment: dt.datetime) -> float:
        return round(
            width * (moment.timestamp() - days[0].timestamp()) / (days[-1].timestamp() - days[0].timestamp()), 1
        )

    def bar(leg: PlanLeg) -> tuple[float, float, PlanLeg, str, str]:
        size = round(max(x(leg.arrive) - x(leg.depart) - 0.5, 1), 1)
        ends = f"{leg.origin} {tables.moment(plan, leg.depart)} – {leg.destination} {tables.moment(plan, leg.arrive)}"
        about = f"{leg.train}: {ends}\n{', '.join([*leg.locomotives, leg.driver])}"
        return x(leg.depart), size, leg, leg.train if size > _LETTER * len(leg.train) + 3 else "", about

    charts = [
        (heading, [(name, list(map(bar, legs))) for name, legs in work.items() if legs])
        for heading, work in (("Locomotives", tables.by_locomotive(plan)), ("Drivers", tables.by_driver(plan)))
    ]
    marks = [(x(day), f"{day:%a %d %b}") for day in days[:-1]]
    about = {"title": tables.title(plan), "revision": plan.revision}
    return _PAGE.render(about, charts=charts, days=marks, width=width, row=_ROW).encode()

"""A local server that speaks the documented protocols of FRED, OpenAQ v3 and Yahoo's chart API."""

import datetime as dt
import json
import math
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pandas as pd

from pvarflow.sources.live.pacing import pace_of

KEY = "5ec2e7" * 10 + "abcd"
TOKYO = "Asia/Tokyo"


class Clock:
    """In place of the module `time`, where sleeping takes none."""

    def __init__(self):
        self.now = 0.0

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds


class Provider:
    """Serves `values`. Each of `faults` first answers one request for data: status, headers and a body, or a delay.

    A NaN is a null bar at Yahoo, a day of null hours at OpenAQ, and `missing_mark` at FRED. `tls` is an SSL context.
    """

    def __init__(self, tls=None):
        self.values, self.faults, self.requests, self.clock = pd.Series(dtype=float), [], [], time
        self.token, self.last_request, self.connections = KEY, None, 0
        self.date_header, self.missing_mark = "observation_date", ""
        # Yahoo. While it `wants_consent`, it answers 429 to all but yfinance's second way of getting a cookie.
        self.session_end, self.wants_consent = pd.Timestamp.now(TOKYO) - pd.Timedelta(minutes=1), False
        # OpenAQ. `hours` and `null_hours` are counts by day, and `served` has the times of the requests that counted.
        self.hours, self.null_hours, self.flagged, self.flagged_hours = {}, {}, set(), set()
        self.parameter, self.most_days = {"name": "pm25", "units": "µg/m³"}, math.inf
        self.served, self.refused = [], 0
        provider = self

        class Server(ThreadingHTTPServer):
            def get_request(self):
                provider.connections += 1
                connection, address = super().get_request()
                return tls.wrap_socket(connection, server_side=True) if tls else connection, address

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                self.rfile.read(int(self.headers["Content-Length"]))
                self.do_GET()

            def do_GET(self):
                parts, provider.last_request = urlsplit(self.path), self
                status, headers, body = provider.answer(parts.path, dict(parse_qsl(parts.query)), self.headers)
                self.send_response(status)
                for name, value in (headers | {"Content-Length": len(body.encode())}).items():
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(body.encode())

            def log_message(self, *arguments):
                pass

        self._server = Server(("127.0.0.1", 0), Handler)
        self._server.handle_error = lambda *arguments: None  # a client that timed out has hung up
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *error):
        self._server.shutdown()
        self._server.server_close()
        pace_of.cache_clear()  # a later server may get the same port

    def answer(self, path, query, headers):
        if path == "/v1/test/getcrumb":
            return 200, {}, "crumb"
        if path == "/consent":
            return 200, {}, '<input name="csrfToken" value="a"><input name="sessionId" value="b">'
        if path == "/copyConsent":
            self.wants_consent = False
        if path.startswith("/v8/finance/chart/") and self.wants_consent:
            return 429, {}, "Too Many Requests"
        if path.startswith("/v8/finance/chart/") and "period1" not in query:
            return self._chart(self.values.iloc[-1:])  # yfinance asks for the time zone first
        routes = {
            "/graph/": self._fred,
            "/v3/sensors/": lambda *request: self._openaq(path.rpartition("/")[2], *request),
            "/v8/finance/chart/": self._yahoo,
            "/files/": self._file,
        }
        route = next((route for prefix, route in routes.items() if path.startswith(prefix)), None)
        if route is None:
            return 404, {}, "not found"
        self.requests.append((self.clock.monotonic(), query))
        fault = self.faults.pop(0) if self.faults else 0
        if isinstance(fault, tuple):
            return fault
        time.sleep(fault)
        return route(query, headers)

    def _file(self, query, headers):
        if query.get("token") != self.token:
            return 403, {}, "forbidden"
        return 200, {}, self.values.rename_axis("Date").rename("Close").to_csv()

    def _fred(self, query, headers):
        values = self.values.loc[query.get("cosd") :]
        return 200, {}, values.rename_axis(self.date_header).rename(query["id"]).to_csv(na_rep=self.missing_mark)

    def _openaq(self, resource, query, headers):
        if headers.get("X-API-Key") != KEY:
            return 401, {}, '{"detail": "Invalid credentials"}'
        allowed, limits = self._count_request()
        if not allowed:
            return 429, limits, '{"detail": "Too many requests"}'
        page, limit = int(query["page"]), int(query["limit"])
        prefix = "date" if resource == "days" else "datetime"
        first, last = query.get(f"{prefix}_from"), query.get(f"{prefix}_to")
        if limit > 1000 or (first and last and first >= last):
            return 422, limits, '{"detail": "Unprocessable"}'
        if resource == "days":
            days = self.values.loc[first:last]
            records = [(date.tz_localize(TOKYO), 24, value) for date, value in days.items()]
        else:
            first, last = (pd.Timestamp(moment).tz_convert(TOKYO) for moment in (first, last))
            days = self.values.loc[str(first.date()) : str(last.date())]
            records = [hour for day in days.items() for hour in self._hours(*day) if first <= hour[0] < last]
        if len(days) > self.most_days:
            return 408, limits, '{"detail": "Connection timed out: try a smaller time frame."}'
        meta = {"name": "openaq-api", "website": "/", "page": page, "limit": limit, "found": f">{limit}"}
        results = [self._record(*record) for record in records[(page - 1) * limit : page * limit]]
        return 200, limits, json.dumps({"meta": meta, "results": results})

    def _count_request(self):
        """Whether it is within 60 a minute and 2000 an hour, and the headers, which tell only of the minute."""
        now = self.clock.monotonic()
        minute, hour = ([moment for moment in self.served if moment > now - span] for span in (60, 3600))
        allowed = len(minute) < 60 and len(hour) < 2000
        if allowed:
            self.served.append(now)
            minute.append(now)
        else:
            self.refused += 1
        reset = math.ceil(min(minute, default=now) + 60 - now)
        limits = {"limit": 60, "used": len(minute), "remaining": 60 - len(minute), "reset": reset}
        return allowed, {f"x-ratelimit-{name}": value for name, value in limits.items()}

    def _hours(self, date, value):
        starts = pd.date_range(date, periods=self.hours.get(date, 24), freq="h", tz=TOKYO)
        return [(start, 1, math.nan if start.hour < self.null_hours.get(date, 0) else value) for start in starts]

    def _record(self, start, hours, value):
        moments = (start.to_pydatetime() + dt.timedelta(hours=later) for later in (0, hours))
        opens, ends = ({"utc": f"{m.astimezone(dt.UTC):%Y-%m-%dT%H:%M:%SZ}", "local": m.isoformat()} for m in moments)
        span, local = {"datetimeFrom": opens, "datetimeTo": ends}, start.tz_localize(None)
        counts = {
            "expectedCount": hours,
            "observedCount": self.hours.get(local, 24) if hours == 24 else 1,  # null hours are among them
            "percentComplete": 100,
            "percentCoverage": 100,
        }
        value, interval = None if math.isnan(value) else value, f"{hours:02}:00:00"
        return {
            "value": value and round(value),
            "flagInfo": {"hasFlags": local in (self.flagged if hours == 24 else self.flagged_hours)},
            "parameter": {"id": 2, "displayName": None} | self.parameter,
            "period": {"label": "1day" if hours == 24 else "1hour", "interval": interval, **span},
            "coordinates": None,
            "summary": dict.fromkeys(("min", "q02", "q25", "median", "q75", "q98", "max", "sd", "avg"), value),
            "coverage": {"expectedInterval": interval, "observedInterval": interval, **counts, **span},
        }

    def _yahoo(self, query, headers):
        if query["interval"] != "1d":
            error = {"code": "Unprocessable Entity", "description": "No data is available at this interval"}
            return 422, {}, json.dumps({"chart": {"result": None, "error": error}})
        return self._chart(
            self.values[self.values.index.tz_localize(TOKYO) >= pd.Timestamp(int(query["period1"]), unit="s", tz="UTC")]
        )

    def _chart(self, closes):
        stamps = [int(moment.timestamp()) for moment in closes.index.tz_localize(TOKYO) + pd.Timedelta(hours=8)]
        opening = self.values.index[-1].tz_localize(TOKYO) + pd.Timedelta(hours=8)
        session = {
            "timezone": "JST",
            "gmtoffset": 32400,
            "start": int(opening.timestamp()),
            "end": int(self.session_end.timestamp()),
        }
        meta = {
            "currency": "JPY",
            "symbol": "X",
            "exchangeName": "OSA",
            "instrumentType": "INDEX",
            "exchangeTimezoneName": TOKYO,
        }
        meta |= {"gmtoffset": 32400, "dataGranularity": "1d", "priceHint": 2, "validRanges": ["1d", "max"]}
        meta["currentTradingPeriod"] = dict.fromkeys(("pre", "regular", "post"), session)
        bars = {"close": 2 * closes, "adjclose": closes, "volume": closes * 0 + 1000}
        bars = {name: [None if math.isnan(value) else value for value in bar] for name, bar in bars.items()}
        quote = dict.fromkeys(("open", "high", "low", "close"), bars["close"]) | {"volume": bars["volume"]}
        indicators = {"quote": [quote], "adjclose": [{"adjclose": bars["adjclose"]}]}
        return (
            200,
            {},
            json.dumps(
                {"chart": {"result": [{"meta": meta, "timestamp": stamps, "indicators": indicators}], "error": None}}
            ),
        )

"""A local server that speaks the documented protocols of FRED, OpenAQ v3 and Yahoo's chart API."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pandas as pd

KEY = "5ec2e7" * 10 + "abcd"
TOKYO = "Asia/Tokyo"


class Provider:
    """Serves `values`. Each of `faults` first answers one request for data: status, headers and a body, or a delay."""

    def __init__(self):
        self.values, self.hours, self.faults, self.requests = pd.Series(dtype=float), {}, [], []
        self.session_end = pd.Timestamp.now(TOKYO) - pd.Timedelta(minutes=1)
        provider = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                parts = urlsplit(self.path)
                status, headers, body = provider.answer(parts.path, dict(parse_qsl(parts.query)), self.headers)
                self.send_response(status)
                for name, value in (headers | {"Content-Length": len(body.encode())}).items():
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(body.encode())

            def log_message(self, *arguments):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._server.handle_error = lambda *arguments: None  # a client that timed out has hung up
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *error):
        self._server.shutdown()
        self._server.server_close()

    def answer(self, path, query, headers):
        if path == "/v1/test/getcrumb":
            return 200, {}, "crumb"
        if path.startswith("/v8/finance/chart/") and "period1" not in query:
            return self._chart(self.values.iloc[-1:])  # yfinance asks for the time zone first
        routes = {
            "/graph/": self._fred,
            "/v3/sensors/": self._openaq,
            "/v8/finance/chart/": self._yahoo,
            "/files/": self._file,
        }
        route = next((route for prefix, route in routes.items() if path.startswith(prefix)), None)
        if route is None:
            return 404, {}, "not found"
        self.requests.append((time.monotonic(), query))
        fault = self.faults.pop(0) if self.faults else 0
        if isinstance(fault, tuple):
            return fault
        time.sleep(fault)
        return route(query, headers)

    def _file(self, query, headers):
        if query.get("token") != KEY:
            return 403, {}, "forbidden"
        return 200, {}, self.values.rename_axis("Date").rename("Close").to_csv()

    def _fred(self, query, headers):
        values = self.values.loc[query.get("cosd") :]
        return 200, {}, values.rename_axis("observation_date").rename(query["id"]).to_csv()

    def _openaq(self, query, headers):
        if headers.get("X-API-Key") != KEY:
            return 401, {}, '{"detail": "Invalid credentials"}'
        page, limit = int(query["page"]), int(query["limit"])
        days = self.values.loc[query.get("date_from") :].iloc[(page - 1) * limit : page * limit]
        meta = {"name": "openaq-api", "website": "/", "page": page, "limit": limit, "found": f">{limit}"}
        limits = {"x-ratelimit-limit": 60, "x-ratelimit-remaining": 59, "x-ratelimit-reset": 60, "x-ratelimit-used": 1}
        return 200, limits, json.dumps({"meta": meta, "results": [self._day(*item) for item in days.items()]})

    def _day(self, date, value):
        moments = (date.tz_localize(TOKYO) + pd.Timedelta(days=days) for days in (0, 1))
        start, end = ({"utc": f"{m.tz_convert('UTC'):%Y-%m-%dT%H:%M:%SZ}", "local": m.isoformat()} for m in moments)
        span = {"datetimeFrom": start, "datetimeTo": end}
        counts = {
            "expectedCount": 24,
            "observedCount": self.hours.get(date, 24),
            "percentComplete": 100,
            "percentCoverage": 100,
        }
        return {
            "value": round(value),
            "parameter": {"id": 2, "name": "pm25", "units": "µg/m³", "displayName": None},
            "period": {"label": "1 day", "interval": "24:00:00", **span},
            "coordinates": None,
            "summary": dict.fromkeys(("min", "q02", "q25", "median", "q75", "q98", "max", "sd", "avg"), value),
            "coverage": {"expectedInterval": "24:00:00", "observedInterval": "24:00:00", **counts, **span},
        }

    def _yahoo(self, query, headers):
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
        quote = dict.fromkeys(("open", "high", "low", "close"), (2 * closes).tolist()) | {"volume": [1] * len(closes)}
        indicators = {"quote": [quote], "adjclose": [{"adjclose": closes.tolist()}]}
        return (
            200,
            {},
            json.dumps(
                {"chart": {"result": [{"meta": meta, "timestamp": stamps, "indicators": indicators}], "error": None}}
            ),
        )

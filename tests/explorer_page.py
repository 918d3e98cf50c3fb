"""The explorer's page without a browser."""

from pathlib import Path

from repmarket.explore.callbacks import explorer


class ExplorerPage:
    """It holds the value of each control, and sends the requests that the browser would send."""

    def __init__(self, db):
        app = explorer(Path(db))
        app.server.testing = True  # so that a callback's exception reaches the test
        self._client = app.server.test_client()
        self.callbacks = self._client.get("/_dash-dependencies").get_json()
        self.values = {"hour.value": 0, "sql.value": app.layout["sql"].value}
        self.called = set()
        self.set("poll.n_intervals", 0)

    def set(self, control, value=1):
        """Change a control, and call every callback that follows from it."""
        self.values[control] = value
        for callback in self.callbacks:
            if control in map(_name, callback["inputs"]):
                changed = self._call(callback, control)
                self.values |= changed
                for name, new in changed.items():
                    self.set(name, new)

    def texts(self, control):
        return _texts(self.values[f"{control}.children"])

    def _call(self, callback, control):
        self.called.add(callback["output"])
        names = callback["output"].strip(".").split("...")
        outputs = [dict(zip(("id", "property"), name.split("."), strict=True)) for name in names]
        body = {
            key: [{**one, "value": self.values.get(_name(one))} for one in callback[key]] for key in ("inputs", "state")
        }
        body |= {"output": callback["output"], "outputs": outputs if len(names) > 1 else outputs[0]}
        response = self._client.post("/_dash-update-component", json={**body, "changedPropIds": [control]})
        assert response.status_code in (200, 204)
        changed = response.get_json()["response"] if response.status_code == 200 else {}
        return {f"{part}.{key}": value for part, values in changed.items() for key, value in values.items()}


def _name(control):
    return f"{control['id']}.{control['property']}"


def _texts(part):
    if isinstance(part, dict):
        return _texts(part["props"].get("children"))
    return [text for each in part for text in _texts(each)] if isinstance(part, list) else [part] * bool(part)

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from streamcs._app.main import program as streamcs
from streamcs._service import metrics
from tests.running import command
from tests.support import ROOT, program

DEPLOY = ROOT / "deploy"
UNITS = sorted(DEPLOY.glob("*.service"))


@pytest.fixture(params=UNITS, ids=lambda unit: unit.name)
def unit(request, tmp_path):
    """The unit, pointed at this installation."""
    installed = str(Path(sys.executable).with_name("streamcs"))
    path = tmp_path / request.param.name
    path.write_text(request.param.read_text().replace("/opt/streamcs/bin/streamcs", installed))
    return path


def test_systemd_finds_no_fault_in_a_unit_and_rates_it_as_hardened(unit):
    analyze = program("systemd-analyze")
    result = subprocess.run([analyze, "verify", unit], capture_output=True, text=True)
    # An unknown key is only a warning, and other units of the machine may draw their own.
    assert result.returncode == 0 and "streamcs" not in result.stderr, result.stderr
    rating = [analyze, "security", "--offline=true", "--threshold=25", unit]  # 2.5 of 10
    assert subprocess.run(rating, capture_output=True).returncode == 0


def test_a_unit_runs_a_real_command_with_a_cache_that_it_may_write(unit):
    settings = dict(re.findall(r"^(\w+)=(.*)", unit.read_text(), re.MULTILINE))
    _, name, *arguments = shlex.split(settings["ExecStart"])
    assert streamcs.get_command(None, name).make_context(name, arguments).params
    assert settings["Environment"] == f"NUMBA_CACHE_DIR=%C/{settings['CacheDirectory']}"


def test_the_example_configuration_passes_check_with_its_comments_enabled(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    text, enabled = re.subn(r"# (\w+ = )", r"\1", (DEPLOY / "rtlsdr.toml").read_text())
    Path("a.toml").write_text(text)
    code, _, err = command(capsys, "capture", "--config", "a.toml", "--check")
    assert code == 0 and enabled, err


def test_the_container_is_given_the_usb_folder_so_that_it_sees_a_replugged_radio():
    text = (DEPLOY / "Containerfile").read_text()
    assert "-v /dev/bus/usb:/dev/bus/usb" in text and "--device /dev" not in text


def test_alerts_and_docs_name_only_real_metrics_and_the_docs_name_all():
    real = {f"streamcs_{name}_total" for name, *_ in metrics._COUNTERS}
    real |= {f"streamcs_{name}" for name, *_ in metrics._GAUGES} | {
        "streamcs_info",
        "streamcs_plan_info",
    }
    alerted = set(re.findall(r"streamcs_\w+", (DEPLOY / "alerts.yml").read_text()))
    assert alerted and alerted <= real
    assert set(re.findall(r"streamcs_\w+", (ROOT / "docs" / "operations.md").read_text())) == real


def test_each_alert_fires_on_its_own_fault_and_none_on_a_healthy_receiver(tmp_path):
    healthy = {
        "up": "1x30",
        "streamcs_radio_up": "1x30",
        "streamcs_recording_up": "1x30",
        "streamcs_samples_in_total": "0+1000x30",
        "streamcs_samples_processed_total": "0+1000x30",
        "streamcs_samples_dropped_total": "0x30",
        "streamcs_radio_overflows_total": "0x30",
        "streamcs_radio_restarts_total": "0x30",
    }
    faults = {
        None: {},
        "Unreachable": {"up": "0x30"},
        "RadioDown": {"streamcs_radio_up": "0x30", "streamcs_samples_processed_total": "5x30"},
        "Stalled": {"streamcs_samples_processed_total": "5x30"},
        "NotRecording": {"streamcs_recording_up": "0x30"},
        "Overloaded": {"streamcs_samples_dropped_total": "0+10x30"},
        "RadioOverflows": {"streamcs_radio_overflows_total": "0+1x30"},
        "RadioUnstable": {"streamcs_radio_restarts_total": "0+1x30"},
    }

    def case(alert, fault):
        series = [
            {"series": f'{name}{{job="streamcs"}}', "values": values}
            for name, values in (healthy | fault).items()
        ]
        firing = [{"labels": f'{{alertname="Streamcs{alert}"}}', "value": 1}] if alert else []
        query = {"expr": 'count by (alertname) (ALERTS{alertstate="firing"})', "eval_time": "25m"}
        return {
            "interval": "1m",
            "input_series": series,
            "promql_expr_test": [query | {"exp_samples": firing}],
        }

    tests = [case(*item) for item in faults.items()]
    path = tmp_path / "cases.yml"
    path.write_text(json.dumps({"rule_files": [str(DEPLOY / "alerts.yml")], "tests": tests}))
    check = [program("promtool"), "test", "rules", path]
    result = subprocess.run(check, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr

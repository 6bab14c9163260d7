"""What RViz and Foxglove are given to draw."""

import numpy as np
import pytest
from recordings import ROOT
from scipy.stats import chi2

from leo_doppler_nav.formats.rosmsg.cloud import header_fields
from leo_doppler_nav.streaming.display_messages import DISPLAY_TYPES, RecentPath, markers


def odometry(time_s, covariance_m2=0.0):
    covariance = np.eye(6)
    covariance[:2, :2] = covariance_m2
    pose = {"position": {"x": float(time_s), "y": 7.0, "z": 0.0}}
    header = header_fields(time_s * 10**9, "map")
    return {"header": header, "pose": {"pose": pose, "covariance": covariance}}


def test_the_ellipse_holds_95_percent_and_the_circle_is_the_level():
    covariance_m2 = np.array([[900.0, -500.0], [-500.0, 400.0]])
    ellipse, circle, label = markers(odometry(3, covariance_m2), 1234.0)["markers"]
    points_m = np.array([[each["x"], each["y"]] for each in ellipse["points"]])
    squares = np.einsum("ki,ij,kj->k", points_m, np.linalg.inv(covariance_m2), points_m)
    assert squares == pytest.approx(chi2.ppf(0.95, 2))
    assert [np.hypot(each["x"], each["y"]) for each in circle["points"]] == pytest.approx(
        [1234.0] * len(circle["points"])
    )
    assert ellipse["pose"] == circle["pose"] == {"position": {"x": 3.0, "y": 7.0, "z": 0.0}}
    assert label["text"] == "within 1.3 km"


def test_the_path_is_the_last_hour_and_starts_again_with_the_stream():
    path = RecentPath()
    for time_s in range(7200):
        path.add(odometry(time_s))
    east_m = [each["pose"]["position"]["x"] for each in path.fields()["poses"]]
    assert east_m == list(range(3600, 7200, 5))
    assert path.add(odometry(10))
    assert len(path.fields()["poses"]) == 1


def test_the_rviz_file_shows_each_topic_in_the_map_frame():
    yaml = pytest.importorskip("yaml")
    text = (ROOT / "config" / "navigation.rviz").read_text()
    manager = yaml.safe_load(text)["Visualization Manager"]
    displays = [each for each in manager["Displays"] if "Topic" in each]
    shown = {each["Topic"]["Value"]: each["Class"].split("/")[-1] for each in displays}
    assert shown == {topic: kind.split("/")[-1] for topic, kind in DISPLAY_TYPES.items()}
    assert manager["Global Options"]["Fixed Frame"] == "map"

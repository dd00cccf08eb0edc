"""Put events into words."""

from collections.abc import Sequence
from typing import Any

from adcs.config import Config, Target
from adcs.events import Code, Event, Reason
from adcs.state import Mode

BUILT_IN_POINTINGS = tuple(target.name.lower() for target in Target)

_HEADLINES = {
    Code.MODE_CHANGED: ("info", "entered {} mode"),
    Code.TARGET_CHANGED: ("info", "now pointing at the {} target"),
    Code.FILTER_ALIGNED: ("info", "filter aligned on {}"),
    Code.FILTER_RESET: ("error", "filter reset"),
    Code.SENSOR_FLAGGED: ("warning", "{} flagged"),
    Code.SENSOR_ISOLATED: ("warning", "{} isolated"),
    Code.SENSOR_READMITTED: ("info", "{} readmitted"),
    Code.SENSOR_BACKTRACKED: ("info", "filter rewound and run again without {}"),
    Code.SENSOR_UNFOLDED: ("info", "{} is being mirrored back and used"),
    Code.SENSOR_RECALIBRATED: ("warning", "{} has been recalibrated"),
    Code.WHEEL_FAILED: ("error", "{} failed"),
    Code.WHEEL_RETRIED: ("warning", "{} is being tried again"),
    Code.CONTROL_FALLBACK: ("warning", "quaternion feedback took over"),
    Code.CONTROL_RESTORED: ("info", "the control law is back"),
    Code.COASTING: ("warning", "coasting on the model"),
    Code.READINGS_RETURNED: ("info", "readings are back"),
    Code.EPHEMERIS_EXPIRED: ("error", "the ephemeris does not cover this time"),
    Code.RETRIES_EXHAUSTED: ("error", "staying in safe mode until commanded out"),
    Code.WHEELS_SATURATED: ("error", "the wheels are saturated"),
    Code.RATE_TOO_HIGH: ("error", "the rate is too high to detumble reliably"),
    Code.TARGET_BARRED: ("warning", "the {} target cannot be held"),
    Code.SENSORS_DISAGREE: ("warning", "{} disagrees with the estimate, whose σ is widened"),
    Code.UNEXPLAINED_TORQUE: ("warning", "a torque acts that is not in the model"),
    Code.WHEEL_DEGRADED: ("warning", "{} is faulty, but is kept"),
    Code.TACHOMETER_FAILED: ("error", "{} is no longer believed"),
    Code.TACHOMETER_READMITTED: ("info", "{} readmitted"),
    Code.TORQUER_FAILED: ("error", "{} is dead or stuck"),
    Code.TORQUER_REVERSED: ("error", "{} is reversed, and is now sent the opposite"),
    Code.DETUMBLE_FAILING: ("error", "the tumble grows, so the torquers are rested"),
    Code.TORQUER_READMITTED: ("info", "{} readmitted"),
    Code.ORBIT_CORRECTED: (
        "warning",
        "the orbit or the clock is off along track, and is corrected",
    ),
    Code.ORBIT_STALE: ("warning", "the orbit's elements should be replaced"),
    Code.SPIN_UP_STOPPED: ("error", "the wheels were spinning the body up, and are taken back"),
    Code.STAMP_REJECTED: ("warning", "a time stamp was rejected"),
    Code.CLOCK_RESTARTED: ("warning", "the clock has started again, and is followed"),
    Code.PARAMETERS_RESTORED: ("warning", "the parameters were damaged, and are restored"),
    Code.STATE_REBUILT: ("warning", "the state is rebuilt, with its calibration and health"),
    Code.STATE_LOST: ("error", "cold start: the date, calibration and telecommands are lost"),
    Code.FRAME_REJECTED: ("error", "all readings are being thrown away"),
    Code.DETOUR: ("info", "taking a longer way to the {} target"),
}

_REASONS = {
    Reason.NONE: "no fault",
    Reason.NOT_FINITE: "the reading is not finite",
    Reason.OUT_OF_RANGE: "the reading is out of range",
    Reason.STALE: "the reading does not change",
    Reason.SILENT: "it gives no reading when it should",
    Reason.DETECTOR: "the detector judges the reading faulty",
    Reason.REFLECTION: "the reading is the Sun's image in a panel",
    Reason.CONSISTENT: "its readings pass again",
    Reason.DIVERGED: "its state or covariance is no longer sound",
    Reason.OUTVOTED: "sensors agree with each other and not with it",
    Reason.CONTRADICTED: "the readings that it fuses keep contradicting it",
    Reason.LOCKED_OUT: "a plausible sensor has been rejected for too long",
    Reason.ATTITUDE_UNKNOWN: "the attitude was unknown",
    Reason.TUMBLING: "the body rate is too high",
    Reason.RATE_LOW: "the body rate is low enough",
    Reason.ON_TARGET: "the attitude is known and on target",
    Reason.FILTER_LOST: "the filter lost the attitude",
    Reason.REPEATED_RESETS: "the filter keeps being reset",
    Reason.TIMEOUT: "the target was not reached in time",
    Reason.NO_READINGS: "no sensor gives a usable reading",
    Reason.NO_AUTHORITY: "the healthy wheels and torquers cannot fly the mission",
    Reason.RETRY: "the danger seems to have passed",
    Reason.COMMANDED: "by telecommand",
    Reason.SUNRISE: "the spacecraft is sunlit",
    Reason.SUNSET: "the spacecraft is in eclipse",
    Reason.TORQUE_MISMATCH: "its speed does not follow its commands",
    Reason.LAW_FAILED: "the control law gave no answer",
    Reason.SAFE_MODE: "safe mode began or ended",
    Reason.NOT_REFILLED: "it was not refilled, or the orbit has decayed",
    Reason.CLEARED: "the cause has gone",
    Reason.INQUIRY: "filters that each left out one suspect have decided it",
    Reason.UNDECIDED: "nothing can tell which is right",
    Reason.STEADY_OFFSET: "its error has long been steady",
    Reason.MOMENTUM_BALANCE: "the body's momentum does not bear it out",
    Reason.CROSS_CHECK: "the other sensors agree with each other, and not with it",
    Reason.REVERSED: "it reads the opposite of what it should",
    Reason.SELF_TEST: "it failed a self-test",
    Reason.LIKELIHOOD: "no other fault explains the readings as well",
    Reason.REWIRED: "its axes were swapped or reversed, which is now corrected",
    Reason.FRICTION: "its friction has grown",
    Reason.NO_ORBIT: "the orbit is not known",
    Reason.AGED: "they are over two weeks old",
    Reason.WILD_STAMP: "the stamps before and after it agree with each other",
    Reason.CARRIED_ON: "the date goes on from the last step's, until it is set",
    Reason.CORRECTED: "their parity showed the error",
    Reason.AS_BUILT: "they are those of the build again, and any upload is lost",
    Reason.UPSET: "its memory was damaged",
    Reason.NEW_BUILD: "the checkpoint is of another build",
    Reason.GARBLED: "most kinds of sensor give nonsense at once",
    Reason.SCHEDULED: "the schedule calls for it",
    Reason.OFF_TARGET: "the spacecraft is off its target",
    Reason.WHEELS_FULL: "a wheel has stayed at its top speed",
    Reason.UNDERSAMPLED: "the body turns over a third of a circle between two samples",
    Reason.KEEP_OUT: "a keep-out cone is in the way",
}


def pointing_names(config: Config) -> list[str]:
    names = (bytes(name).rstrip(b"\0").decode() for name in config.mission.pointings.array["name"])
    return [name for name in names if name]


def wheel_name(index: int) -> str:
    return f"wheel{index}"


def describe(
    event: Event, sensor_names: Sequence[str], pointings: Sequence[str] = BUILT_IN_POINTINGS
) -> dict[str, Any]:
    """One line of `events.jsonl`."""
    severity, headline = _HEADLINES[event.code]
    subject = _subject(event, sensor_names, pointings) if "{}" in headline else None
    if event.code == Code.MODE_CHANGED and event.subject in (Mode.SAFE, Mode.DETUMBLE):
        severity = "error" if event.subject == Mode.SAFE else "warning"
    return {
        "t_s": event.time_s,
        "severity": severity,
        "event": event.code.name.lower(),
        "subject": subject,
        "reason": event.reason.name.lower(),
        "message": f"{headline.format(subject)}: {_REASONS[event.reason]}",
    }


def _subject(event: Event, sensor_names: Sequence[str], pointings: Sequence[str]) -> str:
    if event.code == Code.MODE_CHANGED:
        return Mode(event.subject).name.lower()
    if event.code in (Code.TARGET_CHANGED, Code.DETOUR, Code.TARGET_BARRED):
        return pointings[event.subject] if event.subject < len(pointings) else f"#{event.subject}"
    device = event.code.name.partition("_")[0].lower()
    if device in ("wheel", "tachometer", "torquer"):
        return f"{device}{event.subject}"
    return sensor_names[event.subject]

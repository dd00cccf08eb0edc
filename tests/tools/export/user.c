/* Use the library of `as-built` as a flight task would. The argument names a behaviour to check. */
#include <assert.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "adcs_flight.h"

static adcs_flight flight, saved, other;
static adcs_readings readings;
static adcs_commands commands;
static adcs_telemetry telemetry;
static FILE *recording;
static double clock_error_s;

static int32_t step(void) { return adcs_step(&flight, &readings, &commands, &telemetry); }

static void fly(int steps)
{
    while (steps--) {
        assert(fread(&readings, sizeof readings, 1, recording) == 1);
        readings.time_s += clock_error_s;
        assert(step() == ADCS_OK);
    }
}

static int32_t order(int64_t opcode, int64_t subject, double w)
{
    adcs_order given = {opcode, subject, {w, 0, 0, 0}};
    return adcs_telecommand(&flight, &given);
}

static bool reported(int64_t code)
{
    for (int i = 0; i < telemetry.event_count; i++)
        if (telemetry.events[i].code == code)
            return true;
    return false;
}

static double angle_between(const double *p, const double *q)
{
    return 2 * acos(fmin(fabs(p[0] * q[0] + p[1] * q[1] + p[2] * q[2] + p[3] * q[3]), 1));
}

static void names(void)
{
    const double *field = readings.sensors.magnetometer.field_t;
    double strength = hypot(hypot(field[0], field[1]), field[2]);
    assert(strength > 15e-6 && strength < 60e-6);
    assert(telemetry.sensors[ADCS_SENSOR_GYRO].value[2] == readings.sensors.gyro.rate_rad_s[2]);
    assert(telemetry.wheels[ADCS_WHEEL3].speed_rad_s == readings.wheel_speeds_rad_s[3]);
    assert(telemetry.unix_s == ADCS_EPOCH_UNIX_S + readings.time_s);
    double sigma_t = sqrt(telemetry.calibration[ADCS_CAL_MAGNETOMETER_BIAS_Y_T].variance);
    assert(sigma_t > 1e-8 && sigma_t < 1.1e-6);
    assert(telemetry.suspects[ADCS_SUSPECT_WHEEL3].log_odds < 0);
    assert(telemetry.wheels[ADCS_WHEEL3].friction_n_m > 0 && telemetry.orbit_age_s > 0);
    readings.time_s += 1;
    readings.sensors.magnetometer.field_t[0] = NAN;
    assert(step() == ADCS_OK && telemetry.sensors[ADCS_SENSOR_MAGNETOMETER].flagged);
    assert(isfinite(commands.wheel_torques_n_m[0]) && isfinite(commands.dipoles_a_m2[0]));
}

static void refusals(void)
{
    double times_s[] = {readings.time_s, 0, NAN, INFINITY};
    for (int i = 0; i < 4; i++) {
        readings.time_s = times_s[i];
        commands.wheel_torques_n_m[1] = commands.dipoles_a_m2[2] = 1;
        assert(step() == ADCS_BAD_TIME);
        assert(commands.wheel_torques_n_m[1] == 0 && commands.dipoles_a_m2[2] == 0);
    }
    assert(adcs_set_time(&flight, 0, NAN) == ADCS_BAD_TIME);
    assert(order(0, 0, 0) == ADCS_BAD_ARGUMENT);
    assert(order(ADCS_SET_MODE, 4, 0) == ADCS_BAD_ARGUMENT);
    assert(order(ADCS_SET_TARGET, 3, 0) == ADCS_BAD_ARGUMENT);
    assert(order(ADCS_SET_TARGET, ADCS_TARGET_INERTIAL, 0.5) == ADCS_BAD_ARGUMENT);
    assert(order(ADCS_DISABLE_SENSOR, ADCS_SENSORS, 0) == ADCS_BAD_ARGUMENT);
    assert(order(ADCS_ENABLE_SENSOR, -1, 0) == ADCS_BAD_ARGUMENT);
    assert(order(ADCS_READMIT, ADCS_SUSPECT_ORBIT, 0) == ADCS_BAD_ARGUMENT);
    assert(memcmp(&flight, &saved, sizeof flight) == 0);
    assert(adcs_step(&other, &readings, &commands, &telemetry) == ADCS_NOT_INITIALISED);
    assert(adcs_save(&other, &saved) == ADCS_NOT_INITIALISED);
}

static void telecommands(void)
{
    assert(telemetry.mode == ADCS_MODE_NOMINAL && telemetry.sensors[ADCS_SENSOR_GYRO].fused);
    assert(order(ADCS_SET_TARGET, ADCS_TARGET_INERTIAL, 1) == ADCS_OK);
    assert(order(ADCS_DISABLE_SENSOR, ADCS_SENSOR_GYRO, 0) == ADCS_OK);
    fly(1);
    assert(telemetry.target == ADCS_TARGET_INERTIAL && fabs(telemetry.reference[0]) == 1);
    assert(reported(ADCS_EVENT_TARGET_CHANGED) && !telemetry.sensors[ADCS_SENSOR_GYRO].fused);
    assert(order(ADCS_SET_TARGET, ADCS_AUTOMATIC, 0) == ADCS_OK);
    fly(1);
    assert(telemetry.target != ADCS_TARGET_INERTIAL);
    assert(order(ADCS_SET_MODE, ADCS_MODE_SAFE, 0) == ADCS_OK);
    fly(1);
    assert(telemetry.mode == ADCS_MODE_SAFE);
    for (int i = 1; i < ADCS_SENSORS; i++)
        assert(order(ADCS_DISABLE_SENSOR, i, 0) == (i < ADCS_SENSORS - 1 ? ADCS_OK : ADCS_REFUSED));
    assert(order(ADCS_ENABLE_SENSOR, ADCS_SENSOR_GYRO, 0) == ADCS_OK);
    assert(order(ADCS_DISABLE_SENSOR, ADCS_SENSORS - 1, 0) == ADCS_OK);
}

static void readmissions(void)
{
    bool failed = false;
    for (int i = 0; i < 10; i++) {
        assert(fread(&readings, sizeof readings, 1, recording) == 1);
        readings.wheel_speeds_rad_s[ADCS_WHEEL1] = NAN;
        assert(step() == ADCS_OK);
        failed |= reported(ADCS_EVENT_TACHOMETER_FAILED);
    }
    assert(failed && order(ADCS_READMIT, ADCS_SUSPECT_TACHOMETER1, 0) == ADCS_OK);
    fly(1);
    assert(reported(ADCS_EVENT_TACHOMETER_READMITTED));
}

static void orbits(void)
{
    adcs_orbit orbit = {ADCS_EPOCH_UNIX_S, 2.0, 0.001, 51.6, 0, 0, 0, 0, 0};
    assert(adcs_set_orbit(&flight, &orbit) == ADCS_DEEP_SPACE);
    orbit.mean_motion_rev_day = 17.5;
    assert(adcs_set_orbit(&flight, &orbit) == ADCS_DECAYED);
    orbit.mean_motion_rev_day = 15.5;
    orbit.raan_deg = NAN;
    assert(adcs_set_orbit(&flight, &orbit) == ADCS_BAD_ARGUMENT);

    /* Two orbits 20 degrees apart along their track have nadir frames as far apart. */
    adcs_telemetry first;
    orbit.raan_deg = 0;
    for (int i = 0; i < 2; i++) {
        first = telemetry;
        flight = saved;
        orbit.mean_anomaly_deg = 20 * i;
        assert(adcs_set_orbit(&flight, &orbit) == ADCS_OK);
        assert(order(ADCS_SET_TARGET, ADCS_TARGET_NADIR, 0) == ADCS_OK);
        readings.time_s = 300;
        assert(step() == ADCS_OK && !reported(ADCS_EVENT_EPHEMERIS_EXPIRED));
    }
    assert(fabs(angle_between(first.reference, telemetry.reference) * 57.296 - 20) < 0.1);
}

static void clocks(void)
{
    /* A clock that counts from elsewhere flies the same, and keeps the schedule's dates. */
    adcs_telemetry first = telemetry;
    rewind(recording);
    adcs_init(&flight);
    clock_error_s = 7777;
    assert(adcs_set_time(&flight, clock_error_s, ADCS_EPOCH_UNIX_S) == ADCS_OK);
    fly(300);
    assert(telemetry.unix_s == first.unix_s);
    assert(angle_between(first.attitude, telemetry.attitude) < 1e-4);
    fly(100);
    assert(telemetry.target != ADCS_TARGET_INERTIAL);
    fly(1);
    assert(telemetry.target == ADCS_TARGET_INERTIAL);

    assert(adcs_set_time(&flight, readings.time_s, telemetry.unix_s + 0.5) == ADCS_OK);
    fly(1);
    assert(telemetry.unix_s == ADCS_EPOCH_UNIX_S + 401.5 && !reported(ADCS_EVENT_FILTER_ALIGNED));
    assert(adcs_set_time(&flight, readings.time_s, telemetry.unix_s - 6) == ADCS_OK);
    fly(1);
    assert(reported(ADCS_EVENT_FILTER_ALIGNED) && !reported(ADCS_EVENT_EPHEMERIS_EXPIRED));
}

static void checkpoints(void)
{
    assert(adcs_save(&flight, &flight) == ADCS_OK);
    other = saved = flight;
    fly(1);
    adcs_commands unbroken = commands;

    other.opaque[sizeof other / 16] ^= 1;
    assert(adcs_restore(&flight, &other) == ADCS_DAMAGED);
    memset(&other, 0, sizeof other);
    assert(adcs_restore(&flight, &other) == ADCS_OTHER_BUILD);

    /* After a reboot, the clock starts from zero. */
    flight = saved;
    assert(adcs_restore(&flight, &flight) == ADCS_OK);
    readings.time_s = 0;
    assert(step() == ADCS_BAD_TIME);
    assert(adcs_set_time(&flight, 0, ADCS_EPOCH_UNIX_S + 300) == ADCS_OK);
    assert(step() == ADCS_OK && telemetry.time_s == 300);
    /* As a vector, since one wheel's share may be nothing. */
    double miss = 0, size = 0;
    for (int i = 0; i < ADCS_WHEELS; i++) {
        miss = hypot(miss, commands.wheel_torques_n_m[i] - unbroken.wheel_torques_n_m[i]);
        size = hypot(size, unbroken.wheel_torques_n_m[i]);
    }
    assert(miss < 1e-6 * size);
}

int main(int count, char **words)
{
    const struct {
        const char *name;
        void (*check)(void);
    } cases[] = {{"names", names},   {"refusals", refusals}, {"telecommands", telecommands},
                 {"orbits", orbits}, {"clocks", clocks},     {"checkpoints", checkpoints},
                 {"readmissions", readmissions}};
    recording = fopen("readings.bin", "rb");
    adcs_init(&flight);
    fly(300);
    saved = flight;
    for (size_t i = 0; count == 2 && i < sizeof cases / sizeof *cases; i++)
        if (strcmp(words[1], cases[i].name) == 0) {
            cases[i].check();
            return 0;
        }
    return 2;
}

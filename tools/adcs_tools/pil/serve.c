/* Carry out calls to the library as they come down one pipe, and answer up another.
 *
 * A request is a word that names the call, and then its arguments. An answer is a word with the
 * status, and then the results. Both ends are little-endian.
 */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "adcs_flight.h"

#ifdef MEASURE /* by the board's own file */
void before_step(void);
void after_step(void);
void print_measures(void);
#else
#define before_step()
#define after_step()
#define print_measures()
#endif

enum call { QUIT, INIT, STEP, TELECOMMAND, SET_ORBIT, SET_TIME, UPLOAD, SAVE, RESTORE, FLIP };

static adcs_flight flight, checkpoint;
static adcs_parameters block;
static adcs_readings readings;
static struct {
    int64_t status;
    adcs_commands commands;
    adcs_telemetry telemetry;
} answer;
static int requests, answers;

static void take(void *place, size_t size)
{
    for (long got = 0; size > 0; size -= (size_t)got, place = (char *)place + got)
        if ((got = read(requests, place, size)) <= 0)
            exit(EXIT_FAILURE);
}

static void give(const void *place, size_t size)
{
    for (long put = 0; size > 0; size -= (size_t)put, place = (const char *)place + put)
        if ((put = write(answers, place, size)) <= 0)
            exit(EXIT_FAILURE);
}

static int32_t carry_out(int64_t call)
{
    adcs_order order;
    adcs_orbit orbit;
    double times_s[2];
    uint64_t bit;
    int32_t status;

    switch (call) {
    case INIT:
        adcs_init(&flight);
        return ADCS_OK;
    case STEP:
        take(&readings, sizeof readings);
        before_step();
        status = adcs_step(&flight, &readings, &answer.commands, &answer.telemetry);
        after_step();
        return status;
    case TELECOMMAND:
        take(&order, sizeof order);
        return adcs_telecommand(&flight, &order);
    case SET_ORBIT:
        take(&orbit, sizeof orbit);
        return adcs_set_orbit(&flight, &orbit);
    case SET_TIME:
        take(times_s, sizeof times_s);
        return adcs_set_time(&flight, times_s[0], times_s[1]);
    case UPLOAD:
        take(&block, sizeof block);
        return adcs_upload(&flight, &block);
    case SAVE:
        return adcs_save(&flight, &checkpoint);
    case RESTORE:
        take(&checkpoint, sizeof checkpoint);
        return adcs_restore(&flight, &checkpoint);
    case FLIP:
        take(&bit, sizeof bit);
        flight.opaque[bit / 64 % (sizeof flight / 8)] ^= (uint64_t)1 << bit % 64;
        return ADCS_OK;
    default:
        print_measures();
        exit(EXIT_SUCCESS);
    }
}

int main(void)
{
    requests = open("requests", O_RDONLY);
    answers = open("answers", O_WRONLY);
    for (;;) {
        int64_t call;
        take(&call, sizeof call);
        answer.status = carry_out(call);
        give(&answer, call == STEP ? sizeof answer : sizeof answer.status);
        if (call == SAVE)
            give(&checkpoint, sizeof checkpoint);
    }
}

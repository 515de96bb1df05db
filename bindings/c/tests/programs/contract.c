/* Holds the library to what limbic.h says. Usage: contract MODEL BASELINE_MODEL RANGED_MODEL
 * All take F3, F4 and Cz at 128 Hz, and have two classes. */
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "limbic.h"

#define CHECK(holds) check(holds, #holds, __LINE__)
#define DONE(call) CHECK((call) == LIMBIC_RT_OK)
#define REFUSED(call, words) CHECK((call) == LIMBIC_RT_FAILED && strstr(limbic_rt_error(), words))
#define ABSENT(call, words) CHECK((call) == NULL && strstr(limbic_rt_error(), words))

enum { RATE = 128, SECOND = 3 * RATE, SECONDS = 16, VALUES = SECONDS * SECOND, THREADS = 4 };
static const char *const CHANNELS[] = {"F3", "F4", "Cz"};
static float eeg[VALUES];

static void check(int holds, const char *text, int line) {
    if (!holds) {
        fprintf(stderr, "line %d: %s\nThe last error: %s\n", line, text, limbic_rt_error());
        exit(EXIT_FAILURE);
    }
}

static limbic_rt_model *open_file(const char *path) {
    static uint8_t bytes[1 << 20];
    FILE *file = fopen(path, "rb");
    CHECK(file != NULL);
    limbic_rt_model *model = limbic_rt_model_open(bytes, fread(bytes, 1, sizeof bytes, file));
    fclose(file);
    CHECK(model != NULL);
    return model;
}

static limbic_rt_stream *start(const limbic_rt_model *model) {
    limbic_rt_stream *stream = limbic_rt_stream_open(model, CHANNELS, 3, RATE);
    CHECK(stream != NULL);
    return stream;
}

/* Takes every row, and counts those of one quality. */
static int count_rows(limbic_rt_stream *stream, const char *quality) {
    int count = 0;
    for (const limbic_rt_row *row; (row = limbic_rt_stream_row(stream));) {
        CHECK((row->label != NULL) == (row->probabilities != NULL));
        CHECK(row->classes == (row->label ? 2u : 0u));
        count += strcmp(row->quality, quality) == 0;
    }
    return count;
}

/* A number that tells one model's answers from another's. */
static double fingerprint(const limbic_rt_model *model) {
    limbic_rt_stream *stream = start(model);
    DONE(limbic_rt_stream_push(stream, eeg, VALUES));
    double sum = 0;
    for (const limbic_rt_row *row; (row = limbic_rt_stream_row(stream));) {
        sum += row->end * row->probabilities[0];
    }
    limbic_rt_stream_close(stream);
    return sum;
}

static void wrong_arguments_are_explained(const limbic_rt_model *model) {
    float answer[2];
    ABSENT(limbic_rt_model_open(NULL, 5), "`bytes` is NULL");
    ABSENT(limbic_rt_model_open((const uint8_t *)"text", 4), "not a whole ONNX model");
    ABSENT(limbic_rt_model_card(NULL), "`model` is NULL");
    ABSENT(limbic_rt_model_class(model, 2), "no class 2");
    ABSENT(limbic_rt_model_bytes(model, NULL), "`length` is NULL");
    ABSENT(limbic_rt_stream_open(model, CHANNELS, 2, RATE), "lacks Cz");
    ABSENT(limbic_rt_stream_open(model, (const char *[]){NULL}, 1, RATE), "is NULL");
    ABSENT(limbic_rt_stream_open(model, CHANNELS, 3, NAN), "true rate");
    REFUSED(limbic_rt_model_predict(model, eeg, NULL, 96, answer, 1), "do not fit");
    REFUSED(limbic_rt_model_predict(model, eeg, eeg, 96, answer, 2), "without a baseline");
    REFUSED(limbic_rt_stream_push(NULL, eeg, 3), "`stream` is NULL");

    limbic_rt_stream *stream = start(model);
    REFUSED(limbic_rt_stream_push(stream, eeg, 4), "whole frames");
    REFUSED(limbic_rt_stream_push(stream, eeg, (size_t)-1), "impossibly long");
    REFUSED(limbic_rt_stream_lose(stream, (size_t)-1), "longer than a day");
    REFUSED(limbic_rt_stream_smooth(stream, -1), "smoothing");
    REFUSED(limbic_rt_stream_calibrate(stream, 1), "calibration");
    DONE(limbic_rt_stream_push(stream, NULL, 0));
    DONE(limbic_rt_stream_push(stream, eeg, SECOND));
    DONE(limbic_rt_stream_finish(stream));
    CHECK(count_rows(stream, "ok") == 7);
    REFUSED(limbic_rt_stream_push(stream, eeg, 3), "has finished");
    limbic_rt_stream_close(stream);
    limbic_rt_stream_close(NULL);
}

static void damaged_files_never_unwind(const limbic_rt_model *model) {
    size_t length, refused = 0;
    const uint8_t *whole = limbic_rt_model_bytes(model, &length);
    uint8_t *bytes = malloc(length);
    for (size_t at = 0; at < 4000; at += 37) {
        memcpy(bytes, whole, length);
        bytes[at] ^= 1 << at % 8;
        limbic_rt_model *opened = limbic_rt_model_open(bytes, length);
        refused += opened == NULL && strlen(limbic_rt_error()) > 20;
        limbic_rt_model_close(opened);
    }
    free(bytes);
    CHECK(refused > 50);
}

static void losses_are_bridged_or_withheld(const limbic_rt_model *model) {
    limbic_rt_stream *stream = start(model);
    DONE(limbic_rt_stream_push(stream, eeg, SECOND));
    DONE(limbic_rt_stream_lose(stream, 2));
    DONE(limbic_rt_stream_push(stream, eeg, SECOND - 6));
    CHECK(count_rows(stream, "bridged") >= 2);
    DONE(limbic_rt_stream_lose(stream, 100 * RATE));
    DONE(limbic_rt_stream_push(stream, eeg, SECOND));
    CHECK(count_rows(stream, "gap") == 801);
    limbic_rt_stream_close(stream);
}

static void a_calibrated_model_is_saved(const limbic_rt_model *model) {
    limbic_rt_stream *stream = start(model);
    DONE(limbic_rt_stream_calibrate(stream, 10));
    DONE(limbic_rt_stream_push(stream, eeg, 5 * SECOND));
    CHECK(fabs(limbic_rt_stream_calibrating(stream) - 0.5) < 0.05);
    DONE(limbic_rt_stream_push(stream, eeg + 5 * SECOND, VALUES - 5 * SECOND));
    CHECK(limbic_rt_stream_calibrating(stream) == -1 && count_rows(stream, "calibrating") == 79);
    limbic_rt_model *calibrated = limbic_rt_stream_model(stream);
    limbic_rt_stream_close(stream);

    size_t length;
    const uint8_t *bytes = limbic_rt_model_bytes(calibrated, &length);
    limbic_rt_model *again = limbic_rt_model_open(bytes, length);
    CHECK(strstr(limbic_rt_model_card(again), "re-centred") != NULL);
    CHECK(fingerprint(again) == fingerprint(calibrated) && fingerprint(again) != fingerprint(model));
    limbic_rt_model_close(again);
    limbic_rt_model_close(calibrated);
}

static void labelled_trials_calibrate(const limbic_rt_model *model) {
    limbic_rt_trial trials[] = {{0, eeg, 12 * SECOND, NULL, 0},
                                {1, eeg + 12 * SECOND, 4 * SECOND, NULL, 0}};
    ABSENT(limbic_rt_model_calibrate(model, CHANNELS, 3, RATE, trials, 1), "every class");
    ABSENT(limbic_rt_model_calibrate(model, CHANNELS, 3, RATE, trials + 1, 1), "good signal");
    limbic_rt_model *refitted = limbic_rt_model_calibrate(model, CHANNELS, 3, RATE, trials, 2);
    CHECK(refitted != NULL && fingerprint(refitted) != fingerprint(model));
    limbic_rt_model_close(refitted);
}

static void a_baseline_comes_first(const limbic_rt_model *model) {
    limbic_rt_stream *given = start(model), *awaited = start(model);
    DONE(limbic_rt_stream_baseline(given, eeg, 3 * SECOND));
    DONE(limbic_rt_stream_push(given, eeg, SECOND));
    DONE(limbic_rt_stream_push(awaited, eeg, SECOND));
    CHECK(count_rows(given, "ok") == 3 && count_rows(awaited, "ok") == 0);
    REFUSED(limbic_rt_stream_baseline(awaited, eeg, SECOND), "already begun");
    REFUSED(limbic_rt_stream_finish(awaited), "before its baseline");
    limbic_rt_stream_close(given);
    limbic_rt_stream_close(awaited);
}

static void an_unfamiliar_signal_is_withheld_or_answered(const limbic_rt_model *model) {
    static float loud[VALUES];
    for (int i = 0; i < VALUES; i++) loud[i] = 100 * eeg[i];
    limbic_rt_stream *stream = start(model);
    CHECK(limbic_rt_stream_unfamiliar_advice(stream) == NULL);
    DONE(limbic_rt_stream_push(stream, loud, VALUES));
    CHECK(count_rows(stream, "unfamiliar") > 10 && limbic_rt_stream_unfamiliar_advice(stream));
    REFUSED(limbic_rt_stream_unfamiliar(stream, 2), "not a choice");
    DONE(limbic_rt_stream_unfamiliar(stream, LIMBIC_RT_ANSWER));
    DONE(limbic_rt_stream_push(stream, loud, VALUES));
    CHECK(count_rows(stream, "ok") > 10);
    limbic_rt_stream_close(stream);
}

static void a_muses_packets_become_blocks(void) {
    limbic_rt_muse *muse = limbic_rt_muse_open();
    uint8_t packet[20] = {0, 0, 0x80, 0x28, 0x04};
    for (packet[1] = 0; packet[1] <= 2; packet[1] += 2) {
        for (uint8_t source = 3; source <= 6; source++) {
            DONE(limbic_rt_muse_decode(muse, source, packet, 20, packet[1] * 12 / 256.0));
        }
    }
    REFUSED(limbic_rt_muse_decode(muse, 3, packet, 19, 1), "19 bytes");
    DONE(limbic_rt_muse_interrupt(muse));
    const limbic_rt_block *block = limbic_rt_muse_block(muse);
    CHECK(block->lost == 0 && block->values == 48);
    CHECK(block->frames[3] == 0.9765625f && block->frames[4] == 1.953125f);
    CHECK(limbic_rt_muse_block(muse)->lost == 12);
    CHECK(limbic_rt_muse_block(muse) == NULL);
    limbic_rt_muse_close(muse);
}

struct work {
    const limbic_rt_model *model;
    double fingerprint;
    float answers[64 * 2];
};

static void *work(void *argument) {
    struct work *own = argument;
    CHECK(strcmp(limbic_rt_error(), "") == 0);
    own->fingerprint = fingerprint(own->model);
    DONE(limbic_rt_model_predict(own->model, eeg, NULL, VALUES, own->answers, 64 * 2));
    ABSENT(limbic_rt_model_class(own->model, 9), "no class 9");
    return NULL;
}

static void threads_share_a_model_but_not_errors(const limbic_rt_model *model) {
    pthread_t threads[THREADS];
    struct work works[THREADS];
    ABSENT(limbic_rt_model_card(NULL), "is NULL");
    for (int i = 0; i < THREADS; i++) {
        works[i].model = model;
        CHECK(pthread_create(&threads[i], NULL, work, &works[i]) == 0);
    }
    for (int i = 0; i < THREADS; i++) {
        CHECK(pthread_join(threads[i], NULL) == 0 && works[i].fingerprint == fingerprint(model));
        CHECK(memcmp(works[i].answers, works[0].answers, sizeof works[i].answers) == 0);
    }
    CHECK(strstr(limbic_rt_error(), "is NULL") != NULL);
}

int main(int count, char **arguments) {
    CHECK(count == 4);
    for (int i = 0; i < VALUES; i++) eeg[i] = 40.0f * ((float)rand() / (float)RAND_MAX - 0.5f);
    limbic_rt_model *model = open_file(arguments[1]), *with_baseline = open_file(arguments[2]);
    CHECK(strcmp(limbic_rt_model_class(model, 1), "positive") == 0);

    wrong_arguments_are_explained(model);
    damaged_files_never_unwind(model);
    losses_are_bridged_or_withheld(model);
    a_calibrated_model_is_saved(model);
    labelled_trials_calibrate(model);
    labelled_trials_calibrate(with_baseline);
    a_baseline_comes_first(with_baseline);
    limbic_rt_model *ranged = open_file(arguments[3]);
    an_unfamiliar_signal_is_withheld_or_answered(ranged);
    limbic_rt_model_close(ranged);
    a_muses_packets_become_blocks();
    threads_share_a_model_but_not_errors(model);

    limbic_rt_stream *outliving = start(model);
    limbic_rt_model_close(model);
    limbic_rt_model_close(with_baseline);
    DONE(limbic_rt_stream_push(outliving, eeg, SECOND));
    CHECK(count_rows(outliving, "ok") > 0);
    limbic_rt_stream_close(outliving);
    puts("The contract holds.");
    return EXIT_SUCCESS;
}

/* A user's program against the C library that release 0.1.0 generated for the format 2 `wearable`.
 * It is never edited: every later release must build it, and print what `program.c.txt` holds. */
#include "board.h"
#include "limbic_model.h"

static limbic_workspace workspace;
static limbic_stream stream;
static float window[LIMBIC_ELECTRODES * LIMBIC_SAMPLES];
static const char *const classes[LIMBIC_CLASSES] = LIMBIC_CLASS_NAMES;
static const char *const electrodes[LIMBIC_ELECTRODES] = LIMBIC_ELECTRODE_NAMES;

static void expect(int32_t found, int32_t expected) {
    print(found == expected ? "yes\n" : "no\n");
}

static void on_row(void *context, const limbic_row *row) {
    char quality[LIMBIC_QUALITY_BYTES];
    *(uint64_t *)context = row->index;
    if (row->quality == LIMBIC_CALIBRATING || row->index > 35) {
        return;
    }
    limbic_row_quality(row, quality);
    print(quality);
    print(row->label < 0 ? " withheld" : " answered");
    print(row->bridged ? " bridged" : "");
    print(row->end - row->start == (double)LIMBIC_SAMPLES / LIMBIC_RATE ? "\n" : " mistimed\n");
}

static void push(int frames) {
    static uint32_t state = 1;
    for (; frames > 0; frames--) {
        float frame[LIMBIC_ELECTRODES];
        for (int electrode = 0; electrode < LIMBIC_ELECTRODES; electrode++) {
            state = state * 1664525u + 1013904223u;
            frame[electrode] = (float)(state >> 16) / 1024.0f;
        }
        limbic_stream_push(&stream, frame, 1);
    }
}

static void run(void) {
    float probabilities[LIMBIC_CLASSES], share, loose[LIMBIC_ELECTRODES];
    uint64_t last = 0;
    print(electrodes[0]);
    expect(limbic_self_test(&workspace, window, NULL), LIMBIC_OK);
    expect(limbic_predict(&workspace, window, NULL, probabilities), LIMBIC_OK);
    print(classes[probabilities[1] > probabilities[0]]);

    expect(limbic_stream_push(&stream, window, 1), LIMBIC_NOT_STARTED);
    expect(limbic_stream_start(&stream, sizeof stream, 0.0, on_row, &last), LIMBIC_BAD_RATE);
    expect(limbic_stream_start(&stream, sizeof stream, 128.0, on_row, &last), LIMBIC_OK);
    push(200);
    limbic_stream_lose(&stream, 2);
    push(200);
    for (int electrode = 0; electrode < LIMBIC_ELECTRODES; electrode++) {
        loose[electrode] = limbic_mark(LIMBIC_LOOSE);
    }
    limbic_stream_push(&stream, loose, 1);
    push(200);
    expect(limbic_stream_finish(&stream), LIMBIC_OK);
    expect((int32_t)last, 35);

    expect(limbic_stream_begin_baseline(&stream), LIMBIC_UNSUPPORTED);
    expect(limbic_stream_calibrate(&stream, 1.0), LIMBIC_BAD_SECONDS);
    expect(limbic_stream_calibrate(&stream, 10.0), LIMBIC_CALIBRATES ? LIMBIC_OK : LIMBIC_UNSUPPORTED);
    push(12 * 128);
    limbic_stream_progress(&stream, &share);
    expect(share == 1.0f, 1);
}

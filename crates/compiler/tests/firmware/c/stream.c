/* Streams a recording as the header tells a user to. `case.h` has the signal, and `board.h` the
 * output. Each row is printed as the lines of print_row. */
#include "board.h"
#include "case.h"
#include "limbic_model.h"

static limbic_stream stream, copy;
static int rows;

static void expect(int32_t found, int32_t expected) {
    if (found != expected) {
        print("unexpected ");
        print_bits(&found);
    }
}

static void print_row(void *context, const limbic_row *row) {
    char quality[LIMBIC_QUALITY_BYTES];
    const float times[2] = {(float)row->start, (float)row->end};
    expect(context == &rows && row->index == (uint64_t)rows++, 1);
    expect(limbic_stream_finish(&stream), LIMBIC_NOT_STARTED);
    expect(limbic_row_quality(row, quality), LIMBIC_OK);
    print(quality);
    print("\n");
    print_bits(&times[0]);
    print_bits(&times[1]);
    print_bits(&row->label);
    for (int index = 0; index < LIMBIC_CLASSES; index++) {
        print_bits(&row->probabilities[index]);
    }
}

/* In uneven pieces, with each lost frame told in the way that a driver would. */
static void push(const uint32_t *bits, size_t count) {
    const float gap = limbic_mark(LIMBIC_GAP);
    float frames[7 * LIMBIC_ELECTRODES];
    for (size_t done = 0, piece; done < count; done += piece) {
        piece = done % 7 + 1 < count - done ? done % 7 + 1 : 1;
        memcpy(frames, bits + done * LIMBIC_ELECTRODES, piece * sizeof(float[LIMBIC_ELECTRODES]));
        if (memcmp(frames, &gap, sizeof gap) == 0) {
            expect(limbic_stream_lose(&stream, piece = 1), LIMBIC_OK);
        } else {
            expect(limbic_stream_push(&stream, frames, piece), LIMBIC_OK);
        }
    }
}

static int32_t start(double rate) {
    return limbic_stream_start(&stream, sizeof stream, rate, print_row, &rows);
}

static void run(void) {
    float share;
    expect(limbic_stream_lose(&stream, 1), LIMBIC_NOT_STARTED);
    expect(limbic_stream_lose(NULL, 1), LIMBIC_NULL_ARGUMENT);
    expect(start(0), LIMBIC_BAD_RATE);
    expect(start(2 * LIMBIC_MAX_INPUT_RATE), LIMBIC_NO_ROOM);
    for (double rate = LIMBIC_MAX_INPUT_RATE; rate >= 1; rate -= 3.7) {
        expect(start(rate), LIMBIC_OK);
    }
    expect(start(RATE), LIMBIC_OK);
    memcpy(&copy, &stream, sizeof copy);
    expect(limbic_stream_lose(&copy, 1), LIMBIC_NOT_STARTED);

    if (LIMBIC_BASELINE) {
        expect(limbic_stream_lose(&stream, 1), LIMBIC_NO_BASELINE);
        expect(limbic_stream_begin_baseline(&stream), LIMBIC_OK);
        expect(limbic_stream_finish(&stream), LIMBIC_NO_BASELINE);
        expect(limbic_stream_begin_baseline(&stream), LIMBIC_OK);
        push(signal_bits, REST_FRAMES);
        expect(limbic_stream_finish(&stream), LIMBIC_OK);
    } else {
        expect(limbic_stream_begin_baseline(&stream), LIMBIC_UNSUPPORTED);
    }
    expect(limbic_stream_calibrate(&stream, 1), LIMBIC_CALIBRATES ? LIMBIC_BAD_SECONDS : LIMBIC_UNSUPPORTED);
    if (CALIBRATION_SECONDS > 0) {
        expect(limbic_stream_calibrate(&stream, CALIBRATION_SECONDS), LIMBIC_OK);
    }
    push(signal_bits, FRAMES);
    expect(limbic_stream_progress(&stream, &share), LIMBIC_OK);
    expect(share == (CALIBRATION_SECONDS > 0), 1);
    expect(limbic_stream_finish(&stream), LIMBIC_OK);
}

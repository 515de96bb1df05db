/* Runs any Limbic model file on live EEG, and decodes the packets of a Muse.
 *
 * Errors. A function that fails returns LIMBIC_RT_FAILED or NULL, and limbic_rt_error() then gives
 * the cause and the fix. No function unwinds into its caller. A NULL argument is an error, unless
 * it is an array of length 0 or the function's comment allows it.
 *
 * Threads. Any number of threads may use one model at once. A stream or a Muse belongs to one
 * thread at a time, and may move between threads. Close a handle once, when no thread uses it.
 * The library starts no thread, and opens no file or socket.
 *
 * Memory. The library keeps none of the pointers that it is given. What it returns is its own, and
 * each comment says how long that lasts. Text is UTF-8. A struct that the library returns may gain
 * fields at its end.
 *
 * Names start with limbic_rt, for "runtime", so that they differ from those of `limbic firmware`. */
#ifndef LIMBIC_RT_H
#define LIMBIC_RT_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

enum { LIMBIC_RT_OK = 0, LIMBIC_RT_FAILED = -1 };

/* The text of this thread's latest error, or "". It lasts until this thread's next error. */
const char *limbic_rt_error(void);

/* ---- Models ---- */

typedef struct limbic_rt_model limbic_rt_model;

/* Opens the bytes of a model file, and checks the model's answer to its test vector. */
limbic_rt_model *limbic_rt_model_open(const uint8_t *bytes, size_t length);

/* The model's streams go on working. NULL is allowed, as in every function that closes. */
void limbic_rt_model_close(limbic_rt_model *model);

/* The card as JSON: electrodes, rate, window, hop, classes and more. It lasts as the model does. */
const char *limbic_rt_model_card(const limbic_rt_model *model);

/* A class's name, or NULL beyond the last class. It lasts as the model does. */
const char *limbic_rt_model_class(const limbic_rt_model *model, size_t index);

/* The bytes of the model's file, for saving it. They last as the model does. */
const uint8_t *limbic_rt_model_bytes(const limbic_rt_model *model, size_t *length);

/* Maps `values` microvolts, as [window][electrode][sample] at the card's rate and in the card's
 * order, to [window][class]. `room` counts the floats in `probabilities`. `baseline` has the shape
 * of `windows`, or is NULL for a model that takes none. This checks no quality; a stream does. */
int32_t limbic_rt_model_predict(const limbic_rt_model *model, const float *windows,
                                const float *baseline, size_t values, float *probabilities,
                                size_t room);

/* A stretch of one wearer's signal whose class is known. */
typedef struct limbic_rt_trial {
    size_t class_index;
    const float *frames; /* as in limbic_rt_stream_push, with NaN for whatever was lost */
    size_t values;
    const float *baseline; /* frames of rest, for a model that takes a baseline */
    size_t baseline_values; /* with 0, the trial's first 3 s serve */
} limbic_rt_trial;

/* A new model that is calibrated on labelled trials, as `limbic calibrate` does it. That takes
 * every class, and 10 s of usable signal in all. The channels are those of limbic_rt_stream_open. */
limbic_rt_model *limbic_rt_model_calibrate(const limbic_rt_model *model,
                                           const char *const *channels, size_t channel_count,
                                           double rate, const limbic_rt_trial *trials,
                                           size_t trial_count);

/* ---- Streams ---- */

typedef struct limbic_rt_stream limbic_rt_stream;

/* The answer for one window: a row of `limbic predict`. */
typedef struct limbic_rt_row {
    double start; /* seconds from the stream's first frame */
    double end;
    const char *quality;        /* "ok", "bridged:TP9", or why there is no answer: "flat:AF7" */
    const char *label;          /* the most probable class, or NULL without an answer */
    const float *probabilities; /* one for each class, or NULL without an answer */
    size_t classes;             /* how many probabilities there are: 0 without an answer */
} limbic_rt_row;

/* Starts a stream of frames that hold these channels at `rate` hertz. Electrodes are found by
 * name, other channels are ignored, and the rate is converted. A model that takes a baseline takes
 * the first 3 s for it, and its rows wait until then. */
limbic_rt_stream *limbic_rt_stream_open(const limbic_rt_model *model, const char *const *channels,
                                        size_t channel_count, double rate);

void limbic_rt_stream_close(limbic_rt_stream *stream);

/* From now on, averages the probabilities over this many seconds, up to 600. */
int32_t limbic_rt_stream_smooth(limbic_rt_stream *stream, double seconds);

/* Before the first push, gives frames of rest as the baseline, in place of the first 3 s. */
int32_t limbic_rt_stream_baseline(limbic_rt_stream *stream, const float *frames, size_t values);

/* What becomes of a window that is unlike the model's training signal. It is withheld by default,
 * with the quality "unfamiliar" or "unfamiliar:TP9". */
enum { LIMBIC_RT_WITHHOLD = 0, LIMBIC_RT_ANSWER = 1 };
int32_t limbic_rt_stream_unfamiliar(limbic_rt_stream *stream, int32_t choice);

/* If most windows so far were unfamiliar, a warning for the user that says why and what to do, or
 * else NULL. It lasts until the next call of this function on this stream, or until it is closed. */
const char *limbic_rt_stream_unfamiliar_advice(limbic_rt_stream *stream);

/* Takes `values` microvolts, frame after frame. NaN stands for an absent value. */
int32_t limbic_rt_stream_push(limbic_rt_stream *stream, const float *frames, size_t values);

/* Says that whole frames were lost, up to a day's worth, so that later times stay true. */
int32_t limbic_rt_stream_lose(limbic_rt_stream *stream, size_t frames);

/* Ends the signal, which completes the last rows. Rows and the model can still be taken. */
int32_t limbic_rt_stream_finish(limbic_rt_stream *stream);

/* Takes the oldest row, or gives NULL if none waits. Rows are kept until they are taken. The row
 * and its text last until the next call of this function on this stream, or until it is closed. */
const limbic_rt_row *limbic_rt_stream_row(limbic_rt_stream *stream);

/* Calibrates without labels on the next 10 to 600 s of usable signal, which should be a fair mix
 * of the classes. Those rows have the quality "calibrating". */
int32_t limbic_rt_stream_calibrate(limbic_rt_stream *stream, double seconds);

/* How far calibration has come, from 0 to below 1, or -1 if none is under way. */
double limbic_rt_stream_calibrating(const limbic_rt_stream *stream);

/* The stream's model as it now is, as a new handle that the caller closes. */
limbic_rt_model *limbic_rt_stream_model(const limbic_rt_stream *stream);

/* ---- A Muse 2, S or S Athena ---- */

typedef struct limbic_rt_muse limbic_rt_muse;

/* What to pass to limbic_rt_stream_lose, and then to limbic_rt_stream_push. */
typedef struct limbic_rt_block {
    size_t lost;
    const float *frames; /* TP9, AF7, AF8 and TP10, at 256 Hz */
    size_t values;
} limbic_rt_block;

/* A decoder for one headset. Keep it through reconnections. */
limbic_rt_muse *limbic_rt_muse_open(void);

void limbic_rt_muse_close(limbic_rt_muse *muse);

/* Takes one notification, which arrived at `seconds` on any steady clock. `characteristic` is the
 * NN of 273e00NN-4c4d-454d-96be-f03bac821358; those without EEG are ignored. After a failure, go
 * on with the next packet. */
int32_t limbic_rt_muse_decode(limbic_rt_muse *muse, uint8_t characteristic, const uint8_t *packet,
                              size_t length, double seconds);

/* Says that the connection has ended, which completes the last block. */
int32_t limbic_rt_muse_interrupt(limbic_rt_muse *muse);

/* Takes the oldest block, or gives NULL if none waits. The block lasts until the next call of this
 * function on this decoder, or until it is closed. */
const limbic_rt_block *limbic_rt_muse_block(limbic_rt_muse *muse);

#ifdef __cplusplus
}
#endif

#endif

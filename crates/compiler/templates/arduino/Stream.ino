// Prints a row for each window. Replace read_frame with your amplifier's driver.
#include <limbic_model.h>

static limbic_stream stream;
static const char *const classes[] = LIMBIC_CLASS_NAMES;
static unsigned long frames = 0;

// Gives true when there is a new frame, in the order of LIMBIC_ELECTRODE_NAMES. This one is noise.
static bool read_frame(float microvolts[LIMBIC_ELECTRODES]) {
  static unsigned long last = micros();
  const unsigned long period = 1e6 / LIMBIC_INPUT_RATE;
  if (micros() - last < period) {
    return false;
  }
  last += period;
  for (int electrode = 0; electrode < LIMBIC_ELECTRODES; electrode++) {
    microvolts[electrode] = random(-2000, 2000) / 100.0f;
  }
  return true;
}

static void print_row(void *, const limbic_row *row) {
  char quality[LIMBIC_QUALITY_BYTES];
  limbic_row_quality(row, quality);
  Serial.print(row->end);
  Serial.print(",");
  Serial.print(row->label < 0 ? "" : classes[row->label]);
  Serial.print(",");
  Serial.println(quality);
}

void setup() {
  Serial.begin(115200);
  if (limbic_stream_start(&stream, sizeof stream, LIMBIC_INPUT_RATE, print_row, nullptr) != LIMBIC_OK) {
    Serial.println("The stream did not start.");
  }
  if (LIMBIC_BASELINE) {
    limbic_stream_begin_baseline(&stream);
  }
}

void loop() {
  float frame[LIMBIC_ELECTRODES];
  if (!read_frame(frame)) {
    return;
  }
  limbic_stream_push(&stream, frame, 1);
  // The first ten seconds are the baseline, so the wearer should rest.
  if (LIMBIC_BASELINE && ++frames == (unsigned long)(10 * LIMBIC_INPUT_RATE)) {
    limbic_stream_finish(&stream);
  }
}

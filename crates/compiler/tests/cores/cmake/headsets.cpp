// Two streams at once, from C++. The second hears only a dead input, and must not disturb the first.
#include <stdio.h>
#include <string.h>

#include "case.h"
#include "limbic_model.h"

namespace {

class Headset {
  public:
    bool start() {
        const auto on_row = [](void *self, const limbic_row *row) { static_cast<Headset *>(self)->take(*row); };
        return limbic_stream_start(&stream_, sizeof stream_, RATE, on_row, this) == LIMBIC_OK;
    }

    limbic_stream *stream() { return &stream_; }
    int answers = 0, flat = 0;
    limbic_row last{};

  private:
    void take(const limbic_row &row) {
        answers += row.quality == LIMBIC_OK;
        flat += row.quality == LIMBIC_FLAT && row.electrode == 0;
        last = row;
    }

    limbic_stream stream_;
};

Headset worn, unplugged;

}  // namespace

int main() {
    if (!worn.start() || !unplugged.start() || limbic_stream_calibrate(worn.stream(), CALIBRATION_SECONDS) != LIMBIC_OK) {
        return 1;
    }
    for (size_t index = 0; index < FRAMES; index++) {
        float frame[LIMBIC_ELECTRODES], dead[LIMBIC_ELECTRODES] = {};
        memcpy(frame, signal_bits + index * LIMBIC_ELECTRODES, sizeof frame);
        limbic_stream_push(worn.stream(), frame, 1);
        limbic_stream_push(unplugged.stream(), dead, 1);
    }
    limbic_stream_finish(worn.stream());
    limbic_stream_finish(unplugged.stream());
    printf("%d %d %.6f\n", worn.answers, unplugged.flat, static_cast<double>(worn.last.probabilities[0]));
    return 0;
}

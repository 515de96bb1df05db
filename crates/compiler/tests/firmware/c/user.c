/* Uses the static library as its header tells a user to. */
#include "board.h"
#include "limbic_model.h"

static limbic_workspace workspace;
static float window[LIMBIC_ELECTRODES * LIMBIC_SAMPLES];
static float baseline[LIMBIC_ELECTRODES * LIMBIC_SAMPLES];
static const char *const classes[LIMBIC_CLASSES] = LIMBIC_CLASS_NAMES;

static void expect(int32_t found, int32_t expected) {
    print(found == expected ? "yes\n" : "no\n");
}

static void run(void) {
    float probabilities[LIMBIC_CLASSES];
    /* The self-test leaves its input behind, which gives the next call a known answer. */
    expect(limbic_self_test(&workspace, window, baseline), LIMBIC_OK);
    expect(limbic_predict(&workspace, window, baseline, probabilities), LIMBIC_OK);
    expect(limbic_predict(&workspace, window, NULL, probabilities), LIMBIC_NULL_ARGUMENT);
    memset(window, 0, sizeof window);
    expect(limbic_predict(&workspace, window, baseline, probabilities), LIMBIC_FLAT);
    window[3] = __builtin_inff();
    expect(limbic_predict(&workspace, window, baseline, probabilities), LIMBIC_MISSING);
    for (int index = 0; index < LIMBIC_CLASSES; index++) {
        print_bits(&probabilities[index]);
    }
    for (int index = 0; index < LIMBIC_CLASSES; index++) {
        print(classes[index]);
    }
}

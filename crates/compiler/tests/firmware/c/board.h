/* Start-up and output for a C program on QEMU's mps2-an386, or WITH_LIBC, on any machine.
 * Include it once, and define run(). */
#include <stdint.h>
#include <string.h>

static void run(void);

#ifdef WITH_LIBC
#include <stdio.h>

static inline void print(const char *text) { fputs(text, stdout); }

int main(void) {
    run();
    return 0;
}
#else
#define REGISTER(address) (*(volatile uint32_t *)(address))

extern uint32_t stack_top[];

static inline void print(const char *text) {
    for (; *text; text++) {
        while (REGISTER(0x40004004) & 1) {
        }
        REGISTER(0x40004000) = (uint8_t)*text;
    }
}

/* With -no-reboot, a reset ends QEMU. */
static void stop(void) {
    for (;;) {
        REGISTER(0xE000ED0C) = 0x05FA0004;
    }
}

static void reset(void) {
    REGISTER(0xE000ED88) = 0xF << 20; /* the FPU */
    REGISTER(0x40004010) = 16;
    REGISTER(0x40004008) = 1; /* the UART's transmitter */
    void (*volatile not_inlined)(void) = run; /* so that no float is touched before this */
    not_inlined();
    stop();
}

__attribute__((used, section(".vectors"))) static const struct {
    uint32_t *stack;
    void (*handlers[3])(void);
} vectors = {stack_top, {reset, stop, stop}};
#endif

/* Prints the bits of a 32-bit value as one line of hexadecimal. */
static inline void print_bits(const void *value) {
    uint32_t bits;
    char line[] = "00000000\n";
    memcpy(&bits, value, sizeof bits);
    for (int digit = 7; digit >= 0; digit--, bits >>= 4) {
        line[digit] = "0123456789abcdef"[bits & 15];
    }
    print(line);
}

// The Arduino example, on a stand-in for the few calls that it makes. This is no Arduino core.
#include <stdio.h>
#include <stdlib.h>

static unsigned long now = 0;
static unsigned long micros() { return now; }
static long random(long least, long most) { return least + rand() % (most - least); }

static struct {
    void begin(long) {}
    void print(const char *text) { printf("%s", text); }
    void print(double number) { printf("%.2f", number); }
    void println(const char *text) { puts(text); }
} Serial;

#include "Stream.ino"

int main() {
    setup();
    for (; now < 2000000; now += 1000) {
        loop();
    }
    return 0;
}

/* A QEMU plugin. Each second time that a 64-bit Arm program yields, it prints the instructions
 * since the time before. Debian ships no header for plugins, so the calls are declared here. */
#include <inttypes.h>
#include <stddef.h>
#include <stdio.h>

#define SCHED_YIELD 124

size_t qemu_plugin_tb_n_insns(const void *block);
void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t id, void (*)(uint64_t, void *));
void qemu_plugin_register_vcpu_tb_exec_cb(void *block, void (*)(unsigned, void *), int, void *);
void qemu_plugin_register_vcpu_syscall_ret_cb(uint64_t id,
                                              void (*)(uint64_t, unsigned, int64_t, int64_t));

int qemu_plugin_version = PLUGIN_VERSION;
static uint64_t instructions, yields;

static void executed(unsigned cpu, void *count) { instructions += (uintptr_t)count; }

static void translated(uint64_t id, void *block) {
    qemu_plugin_register_vcpu_tb_exec_cb(block, executed, 0, (void *)qemu_plugin_tb_n_insns(block));
}

static void called(uint64_t id, unsigned cpu, int64_t number, int64_t result) {
    if (number != SCHED_YIELD) return;
    if (++yields % 2 == 0) fprintf(stderr, " %12" PRIu64, instructions);
    instructions = 0;
}

int qemu_plugin_install(uint64_t id, const void *about, int count, char **arguments) {
    qemu_plugin_register_vcpu_tb_trans_cb(id, translated);
    qemu_plugin_register_vcpu_syscall_ret_cb(id, called);
    return 0;
}

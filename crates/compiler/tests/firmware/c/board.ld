/* For C programs on QEMU's mps2-an386. QEMU loads data in place and clears the rest. */
MEMORY
{
  FLASH : ORIGIN = 0, LENGTH = 4M
  RAM : ORIGIN = 0x21000000, LENGTH = 16M
}

SECTIONS
{
  .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) } > FLASH
  .ARM.exidx : { *(.ARM.exidx*) } > FLASH
  .data : { *(.data*) } > RAM
  .bss : { *(.bss*) *(COMMON) } > RAM
  stack_top = ORIGIN(RAM) + LENGTH(RAM);
}

/* The sections that src/cpu.rs sets up on RISC-V. */
INCLUDE memory.x
ENTRY(_start)

SECTIONS
{
  .text : { KEEP(*(.init)) *(.text .text.*) } > FLASH
  .rodata : ALIGN(4) { *(.rodata .rodata.* .srodata .srodata.*) . = ALIGN(4); } > FLASH
  .data : ALIGN(4)
  {
    _data_start = .;
    *(.data .data.* .sdata .sdata.*)
    . = ALIGN(4);
    _data_end = .;
  } > RAM AT > FLASH
  _data_in_flash = LOADADDR(.data);
  .bss (NOLOAD) : ALIGN(4)
  {
    _bss_start = .;
    *(.bss .bss.* .sbss .sbss.*)
    . = ALIGN(4);
    _bss_end = .;
  } > RAM
  .uninit (NOLOAD) : ALIGN(4) { _uninit_start = .; } > RAM
  /DISCARD/ : { *(.eh_frame) }
}

_ram_end = ORIGIN(RAM) + LENGTH(RAM);

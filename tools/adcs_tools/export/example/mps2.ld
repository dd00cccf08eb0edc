/* qemu's MPS2 boards, AN386 and AN500. qemu loads each section in its place, so nothing is copied at reset. */
MEMORY
{
    CODE (rx) : ORIGIN = 0x00000000, LENGTH = 4M
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 4M
}

SECTIONS
{
    .text : { KEEP(*(.vectors)) *(.text*) KEEP(*(.init)) KEEP(*(.fini)) *(.rodata*) } >CODE
    .ARM.exidx : { __exidx_start = .; *(.ARM.exidx*) __exidx_end = .; } >CODE
    .init_array : { __init_array_start = .; KEEP(*(.init_array*)) __init_array_end = .; } >RAM
    .fini_array : { __fini_array_start = .; KEEP(*(.fini_array*)) __fini_array_end = .; } >RAM
    .data : { *(.data*) } >RAM
    .bss : { __bss_start__ = .; *(.bss*) *(COMMON) . = ALIGN(8); __bss_end__ = .; } >RAM
    end = .;
    __end__ = .;
}

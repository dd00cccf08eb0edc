/* Start the example on qemu's MPS2 boards, and measure each step's stack and instructions. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define CPACR REGISTER(0xE000ED88)
#define TIMER_CONTROL REGISTER(0x40000000)
#define TIMER_VALUE REGISTER(0x40000004) /* counts down */
#define TIMER_RELOAD REGISTER(0x40000008)

/* The timer ticks at 25 MHz, and under `-icount shift=0` an instruction takes 1 ns. */
#define INSTRUCTIONS_A_TICK 40
#define PAINTED_WORDS 16384
#define PAINT 0xC5C5C5C5u

void _start(void);

static volatile uint32_t *stack_top;
static uint32_t started, most_ticks, steps;
static uint64_t all_ticks;
static int deepest_words;

static void reset(void)
{
    CPACR |= 0xFu << 20; /* turn the floating-point unit on */
    __asm__ volatile("dsb\n\tisb");
    TIMER_RELOAD = TIMER_VALUE = UINT32_MAX;
    TIMER_CONTROL = 1;
    _start();
}

static void fault(void)
{
    puts("FAILED: the processor faulted");
    _Exit(EXIT_FAILURE);
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t stack;
    void (*handlers[6])(void);
} vectors = {0x20400000, {reset, fault, fault, fault, fault, fault}};

void before_step(void)
{
    __asm__ volatile("mov %0, sp" : "=r"(stack_top));
    for (int i = 1; i <= PAINTED_WORDS; i++)
        stack_top[-i] = PAINT;
    started = TIMER_VALUE;
}

void after_step(void)
{
    uint32_t ticks = started - TIMER_VALUE;
    int words = PAINTED_WORDS;
    while (words > deepest_words && stack_top[-words] == PAINT)
        words--;
    deepest_words = words;
    most_ticks = ticks > most_ticks ? ticks : most_ticks;
    all_ticks += ticks;
    steps++;
}

void print_measures(void)
{
    printf("A step took %.0f instructions on average and %.0f at worst, and %s%d bytes of stack.\n",
           (double)all_ticks * INSTRUCTIONS_A_TICK / steps, (double)most_ticks * INSTRUCTIONS_A_TICK,
           deepest_words == PAINTED_WORDS ? "over " : "", 4 * deepest_words);
}

// Runs a compiled sketch on simavr's Arduino Uno, in a time that the input sets.
// Each byte of the input goes to the serial port, except two that UTF-8 never has.
// For each pulse on pin 9, it prints the seconds and the width in microseconds.

#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>
#include <stdio.h>
#include <stdlib.h>

enum { RESET = 0xFE, WAIT_10_MS = 0xFF, MHZ = 16, BYTE_US = 200 };

static avr_t *avr;
static avr_cycle_count_t rose_at;

static void on_pin(avr_irq_t *pin, uint32_t is_high, void *unused) {
  if (!is_high && rose_at)
    printf("pulse %f %f\n", rose_at / 1e6 / MHZ, (avr->cycle - rose_at) * 1. / MHZ);
  rose_at = is_high ? avr->cycle : 0;
}

static void run(int microseconds) {
  avr_cycle_count_t end = avr->cycle + microseconds * MHZ;
  while (avr->cycle < end)
    if (avr_run(avr) != cpu_Running) exit(1);
}

int main(int argc, char **argv) {
  static elf_firmware_t sketch;
  uint32_t no_flags = 0;
  if (elf_read_firmware(argv[1], &sketch)) return 1;
  sketch.frequency = MHZ * 1000000;
  avr = avr_make_mcu_by_name("atmega328p");
  avr_init(avr);
  avr_load_firmware(avr, &sketch);
  avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_flags);
  avr_irq_t *port = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT);
  avr_irq_t *pin = avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('B'), 1);
  avr_irq_register_notify(pin, on_pin, NULL);
  run(1000);
  for (int byte; (byte = getchar()) != EOF;) {
    if (byte == RESET) avr_reset(avr);
    if (byte < RESET) avr_raise_irq(port, byte);
    run(byte < RESET ? BYTE_US : 10000);
  }
  return 0;
}

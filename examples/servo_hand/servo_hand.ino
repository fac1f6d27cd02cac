// A servo hand for "skcsp decode --serial PORT". docs/hand.md has the wiring.

#include <EEPROM.h>

// The names of your classes. With the same name twice, each command toggles.
const char OPENS[] = "left";
const char CLOSES[] = "right";

const int SERVO_PIN = 9;
// Pulse widths in microseconds; either may be the larger. Start with a narrow range.
const int OPEN_US = 1000;
const int CLOSED_US = 2000;
const int STEP_US = 15;  // the most that a pulse differs from the one before

const unsigned long FRAME_MS = 20;
const unsigned long SILENCE_MS = 2000;

char line[sizeof OPENS + sizeof CLOSES + sizeof "alive"];
size_t lineLength = 0;
bool isSpoilt = false;

int width, target;
bool isDriven = false;
unsigned long heardAt = 0, pulsedAt = 0;

void setup() {
  pinMode(SERVO_PIN, OUTPUT);
  Serial.begin(115200);
  // Opening the port restarts the board. Going on from the last stop spares a jerk.
  EEPROM.get(0, width);
  if (width < min(OPEN_US, CLOSED_US) || width > max(OPEN_US, CLOSED_US)) {
    width = OPEN_US;
  }
  target = width == OPEN_US ? OPEN_US : CLOSED_US;
}

// Without pulses the servo stays where it is, and no longer squeezes.
void stopHand() {
  if (isDriven) EEPROM.put(0, width);
  isDriven = false;
}

void obey() {
  bool opens = !strcmp(line, OPENS), closes = !strcmp(line, CLOSES);
  if (opens || closes) {
    if (opens && closes) closes = target == OPEN_US;
    target = closes ? CLOSED_US : OPEN_US;
    isDriven = true;
    heardAt = millis();
  } else if (!strcmp(line, "alive")) {
    heardAt = millis();
  } else if (!strcmp(line, "stop")) {
    stopHand();
  }
}

void take(char letter) {
  if (letter == '\n' || letter == '\r') {
    line[lineLength] = '\0';
    if (!isSpoilt) obey();
    lineLength = 0;
    isSpoilt = false;
  } else if (letter != '\0' && lineLength < sizeof line - 1) {
    line[lineLength++] = letter;
  } else {
    isSpoilt = true;
  }
}

// Timed by the clock, as arriving letters would stretch delayMicroseconds.
void pulse() {
  unsigned long start = micros();
  digitalWrite(SERVO_PIN, HIGH);
  while (micros() - start < (unsigned long)width) {}
  digitalWrite(SERVO_PIN, LOW);
}

void loop() {
  if (millis() - heardAt >= SILENCE_MS) stopHand();
  if (Serial.available()) take(Serial.read());
  if (isDriven && millis() - pulsedAt >= FRAME_MS) {
    pulsedAt = millis();
    width += constrain(target - width, -STEP_US, STEP_US);
    pulse();
  }
}

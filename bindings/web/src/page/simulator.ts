// The demo's wearer, who has more alpha rhythm when calm and more beta when excited. This is a toy:
// real feelings are far harder to tell apart.

export const SIMULATED = { electrodes: ["TP9", "AF7", "AF8", "TP10"], rate: 256 };

const ALPHA_HERTZ = 10;
const BETA_HERTZ = 21;
/** The share of the way to a new mood that each frame goes. */
const MOOD_PACE = 0.004;

export class Simulator {
  mood = "calm";
  #excitement = 0;
  #frame = 0;
  #seed = 1;
  readonly #background = SIMULATED.electrodes.map(() => 0);

  frames(count: number): Float32Array {
    const values = [];
    for (let made = 0; made < count; made++) {
      const seconds = this.#frame++ / SIMULATED.rate;
      this.#excitement += MOOD_PACE * (Number(this.mood === "excited") - this.#excitement);
      for (const electrode of this.#background.keys())
        values.push(this.#sample(electrode, seconds));
    }
    return Float32Array.from(values);
  }

  #sample(electrode: number, seconds: number): number {
    const wave = (hertz: number): number => Math.sin(2 * Math.PI * hertz * seconds + electrode);
    const alpha = (8 - 3 * this.#excitement) * (1 + 0.3 * wave(0.13) + 0.2 * wave(0.37));
    const beta = (2.5 + 1.2 * this.#excitement) * (1 + 0.3 * wave(0.19) + 0.2 * wave(0.53));
    this.#background[electrode] = 0.96 * this.#background[electrode] + 5 * this.#noise();
    const rhythms =
      alpha * wave(ALPHA_HERTZ + electrode / 5) + beta * wave(BETA_HERTZ + electrode / 2);
    return this.#background[electrode] + rhythms;
  }

  /** From -1 to 1, and the same in every run: Park and Miller's generator. */
  #noise(): number {
    const modulus = 2 ** 31 - 1;
    this.#seed = (this.#seed * 48271) % modulus;
    return (2 * this.#seed) / modulus - 1;
  }
}

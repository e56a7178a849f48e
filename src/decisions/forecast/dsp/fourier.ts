import FFT from "fft.js";

/**
 * The discrete Fourier transform of one length. The library takes only powers of two, and padding would shift the bins,
 * so any other length is rewritten as a convolution (Bluestein). Complex arrays alternate real and imaginary parts.
 */
export class Fourier {
  readonly #fft: FFT;
  /** e^(-iπk²/n). */
  readonly #chirp: Float64Array;
  /** The transform of the chirp's conjugate, wrapped around. */
  readonly #kernel: Float64Array;
  readonly #padded: Float64Array;
  readonly #spectrum: Float64Array;

  constructor(readonly length: number) {
    const size = 2 ** Math.ceil(Math.log2(2 * length));
    this.#fft = new FFT(size);
    this.#chirp = new Float64Array(2 * length);
    this.#kernel = new Float64Array(2 * size);
    this.#padded = new Float64Array(2 * size);
    this.#spectrum = new Float64Array(2 * size);
    for (let k = 0; k < length; k++) {
      const angle = (Math.PI * ((k * k) % (2 * length))) / length;
      this.#chirp.set([Math.cos(angle), -Math.sin(angle)], 2 * k);
      for (const at of [k, (size - k) % size]) this.#padded.set([Math.cos(angle), Math.sin(angle)], 2 * at);
    }
    this.#fft.transform(this.#kernel, this.#padded);
  }

  /** The complex spectrum of real samples. */
  forward(samples: ArrayLike<number>): Float64Array {
    const complex = new Float64Array(2 * this.length);
    for (let k = 0; k < this.length; k++) complex[2 * k] = samples[k]!;
    return this.#transform(complex);
  }

  /** The real part of a complex spectrum's inverse. */
  inverse(spectrum: Float64Array): Float64Array {
    const result = this.#transform(spectrum.map((part, index) => (index % 2 === 0 ? part : -part)));
    return Float64Array.from({ length: this.length }, (_, k) => result[2 * k]! / this.length);
  }

  /** In place. */
  #transform(complex: Float64Array): Float64Array {
    multiply(this.#padded.fill(0), complex, this.#chirp);
    this.#fft.transform(this.#spectrum, this.#padded);
    multiply(this.#spectrum, this.#spectrum, this.#kernel);
    this.#fft.inverseTransform(this.#padded, this.#spectrum);
    multiply(complex, this.#padded, this.#chirp);
    return complex;
  }
}

function multiply(product: Float64Array, a: Float64Array, b: Float64Array): void {
  for (let at = 0; at < b.length; at += 2) {
    const real = a[at]! * b[at]! - a[at + 1]! * b[at + 1]!;
    product[at + 1] = a[at]! * b[at + 1]! + a[at + 1]! * b[at]!;
    product[at] = real;
  }
}

export function magnitudes(spectrum: Float64Array): Float64Array {
  const result = new Float64Array(spectrum.length / 2);
  for (let k = 0; k < result.length; k++) result[k] = Math.sqrt(spectrum[2 * k]! ** 2 + spectrum[2 * k + 1]! ** 2);
  return result;
}

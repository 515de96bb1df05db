/** A cleared canvas, whose x runs from 0 to 1 to the right and whose y runs from 0 to 1 upwards. */
export class Plot {
  readonly #context: CanvasRenderingContext2D;
  readonly #style: CSSStyleDeclaration;

  constructor(canvas: HTMLCanvasElement) {
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = canvas.clientHeight * devicePixelRatio;
    this.#context = canvas.getContext("2d")!;
    this.#style = getComputedStyle(canvas);
  }

  /** `colour` names a property of the style sheet. A y of NaN breaks the line. */
  line(points: Iterable<[number, number]>, colour: string, width: number): void {
    const context = this.#context;
    context.strokeStyle = this.#style.getPropertyValue(colour);
    context.lineWidth = width * devicePixelRatio;
    context.lineJoin = "round";
    const margin = 2 * devicePixelRatio;
    const height = context.canvas.height - 2 * margin;
    context.beginPath();
    let isDrawing = false;
    for (const [x, y] of points) {
      const place = [x * context.canvas.width, margin + (1 - y) * height] as const;
      if (isDrawing) context.lineTo(...place);
      else context.moveTo(...place);
      isDrawing = !Number.isNaN(y);
    }
    context.stroke();
  }

  level(y: number): void {
    this.line(
      [
        [0, y],
        [1, y],
      ],
      "--line",
      1,
    );
  }

  shade(from: number, to: number): void {
    const { width, height } = this.#context.canvas;
    this.#context.fillStyle = this.#style.getPropertyValue("--line");
    this.#context.fillRect(Math.floor(from * width), 0, Math.ceil((to - from) * width) + 1, height);
  }
}

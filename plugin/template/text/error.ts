/** A template that cannot be parsed, or that fails as it runs. */
export class TemplateError extends Error {
  override readonly name = "TemplateError";

  /** `at` is the offset in the template's text. */
  constructor(
    readonly reason: string,
    readonly at?: number,
  ) {
    super(at === undefined ? reason : `${reason} (at character ${at + 1} of the template)`);
  }
}

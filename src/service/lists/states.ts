/** What the last reading of each log list has shown. Lists go by their sources. */
export class ListStates {
  /** Why each that cannot be used cannot. */
  readonly failing = new Map<string, string>();
  /** How many logs of each did not fit in memory. */
  readonly leftOut = new Map<string, number>();
  /** For each, how it differs from us, by log id. */
  readonly #differences = new Map<string, ReadonlyMap<string, string>>();

  /** Replaces all that one list has said against our records, and gives what of it is new. */
  differs(source: string, differences: ReadonlyMap<string, string>): [id: string, message: string][] {
    const before = this.#differences.get(source);
    this.#differences.set(source, differences);
    return [...differences].filter(([id, message]) => before?.get(id) !== message);
  }

  differencesOn(id: string): string[] {
    return [...new Set([...this.#differences.values()].flatMap((byId) => byId.get(id) ?? []))];
  }

  keepOnly(sources: string[]): void {
    for (const bySource of [this.failing, this.leftOut, this.#differences])
      for (const source of bySource.keys()) if (!sources.includes(source)) bySource.delete(source);
  }
}

// The words of a BIRD or OpenBGPD configuration, which spell comments and strings alike.

const WORD = /#.*|\/\*|"[^"]*"?|[{};,]|(?:[^\s{};,#"/]|\/(?!\*))+/g;

export class ConfigWords {
  #inComment = false;

  /** Whether the lines so far stop inside a block comment. */
  get inComment(): boolean {
    return this.#inComment;
  }

  /** The next line's words and punctuation, without comments. */
  of(line: string): string[] {
    const words: string[] = [];
    for (let at = 0; at < line.length; ) {
      if (this.#inComment) {
        const close = line.indexOf('*/', at);
        if (close < 0) break;
        this.#inComment = false;
        at = close + 2;
      }
      WORD.lastIndex = at;
      const word = WORD.exec(line)?.[0];
      if (word === undefined || word[0] === '#') break;
      at = WORD.lastIndex;
      if (word === '/*') this.#inComment = true;
      else words.push(word);
    }
    return words;
  }
}

import { treeAfter } from './histories.js';

/** Holds every cosignature that a witness has released for one log. Its signature was verified by the caller. */
export class Checker {
  cosignatures = new Set();
  heads = new Set();
  largest;

  add(head, cosignature) {
    this.cosignatures.add(cosignature);
    this.heads.add(head);
    if (!this.largest || head.size > this.largest.size) this.largest = head;
  }

  /** The cosigned heads that are not a prefix of the largest, by recomputing its root at their sizes. */
  offHistory() {
    let step = this.largest;
    return [...this.heads]
      .sort((a, b) => Number(b.size - a.size))
      .filter(({ size, root }) => {
        while (step.parent.size >= size) step = step.parent;
        return !treeAfter(step.parent, step.label).head(size).root.equals(root);
      });
  }
}

/** An object in a namespace that the context implies. kube-state-metrics knows no more of an owner than this. */
export interface Owner {
  readonly kind: string;
  readonly name: string;
}

/** Finds an object's controlling owner, within one namespace. */
export type OwnerLookup<T extends Owner = Owner> = (object: T) => T | undefined;

export const ownerKey = ({ kind, name }: Owner): string => `${kind}/${name}`;

const MAX_CHAIN_LENGTH = 8;

/** The owners above an object, nearest first: ReplicaSet, then Deployment. A cycle ends the chain. */
export function ownerChain<T extends Owner>(object: T, ownerOf: OwnerLookup<T>): T[] {
  const chain: T[] = [];
  for (let owner = ownerOf(object); owner !== undefined && chain.length < MAX_CHAIN_LENGTH; owner = ownerOf(owner)) {
    const { kind, name } = owner;
    if (chain.some((seen) => seen.kind === kind && seen.name === name)) break;
    chain.push(owner);
  }
  return chain;
}

import type { Group } from "../contract/controller.ts";

/** The processes that serve the same Corefile, this one among them. */
export interface Peers {
  readonly size: number;
  readonly index: number;
  readonly isLeader: boolean;
  /** Has each running server answer a topic, and joins their answers. */
  askAll(topic: string, payload: unknown): Promise<unknown[]>;
}

export function topicId(plugin: string, topic: string): string {
  return `${plugin} ${topic}`;
}

/** What the plugins of one configuration answer when a peer asks. */
export class Topics {
  private readonly responders = new Map<string, ((payload: never) => unknown)[]>();

  constructor(private readonly peers: Peers) {}

  answer(topic: string, payload: unknown): Promise<unknown[]> {
    return Promise.all((this.responders.get(topic) ?? []).map((respond) => respond(payload as never)));
  }

  forPlugin(plugin: string): Group {
    const { peers, responders } = this;
    return {
      size: peers.size,
      index: peers.index,
      isLeader: peers.isLeader,
      answer(topic, respond) {
        const id = topicId(plugin, topic);
        responders.set(id, [...(responders.get(id) ?? []), respond]);
      },
      ask: <T>(topic: string, payload?: unknown) => peers.askAll(topicId(plugin, topic), payload) as Promise<T[]>,
    };
  }
}

// Objects as an API server sends them, for the benchmark and the tests.

export interface KubeObject {
  readonly apiVersion: string;
  readonly kind: string;
  readonly metadata: {
    readonly name: string;
    readonly namespace?: string;
    readonly resourceVersion?: string;
    readonly labels?: Readonly<Record<string, string>>;
    readonly annotations?: Readonly<Record<string, string>>;
  };
  readonly [field: string]: unknown;
}

type Labels = Readonly<Record<string, string>>;

const HTTP = [{ name: "http", protocol: "TCP", port: 80 }];

/** `id` is `NAMESPACE/NAME`. */
function metadataOf(id: string, labels?: Labels): KubeObject["metadata"] {
  const [namespace, name] = id.split("/");
  return { name, namespace, labels };
}

export function namespace(name: string, labels?: Labels): KubeObject {
  return { apiVersion: "v1", kind: "Namespace", metadata: { name, labels } };
}

export function node(name: string, labels: Labels): KubeObject {
  return { apiVersion: "v1", kind: "Node", metadata: { name, labels } };
}

export function service(id: string, spec: object, labels?: Labels): KubeObject {
  return { apiVersion: "v1", kind: "Service", metadata: metadataOf(id, labels), spec: { ports: HTTP, ...spec } };
}

export function pod(id: string, podIP: string, labels?: Labels): KubeObject {
  return { apiVersion: "v1", kind: "Pod", metadata: metadataOf(id, labels), status: { podIP } };
}

export function endpoint(ip: string, fields: object = {}): object {
  return { addresses: [ip], conditions: { ready: true }, ...fields };
}

/** A slice of the service `id`. */
export function slice(id: string, endpoints: readonly object[], suffix = "1", labels?: Labels): KubeObject {
  return {
    apiVersion: "discovery.k8s.io/v1",
    kind: "EndpointSlice",
    metadata: metadataOf(`${id}-${suffix}`, labels ?? { "kubernetes.io/service-name": id.split("/")[1] }),
    addressType: "IPv4",
    ports: [{ name: "http", protocol: "TCP", port: 8080 }],
    endpoints,
  };
}

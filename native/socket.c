#include "udp.h"

#include <arpa/inet.h>
#include <errno.h>
#include <net/if.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static bool parse(const char *text, int port, address *out) {
  memset(out, 0, sizeof *out);
  if (port < 0 || port > 65535) return false;
  if (inet_pton(AF_INET, text, &out->v4.sin_addr) == 1) {
    out->v4.sin_family = AF_INET;
    out->v4.sin_port = htons(port);
    return true;
  }
  char ip[INET6_ADDRSTRLEN] = "";
  size_t length = strcspn(text, "%");
  if (length >= sizeof ip) return false;
  memcpy(ip, text, length);
  if (text[length] == '%') {
    const char *zone = text + length + 1;
    unsigned index = if_nametoindex(zone);
    out->v6.sin6_scope_id = index ? index : strtoul(zone, NULL, 10);
  }
  out->v6.sin6_family = AF_INET6;
  out->v6.sin6_port = htons(port);
  return inet_pton(AF_INET6, ip, &out->v6.sin6_addr) == 1;
}

static socklen_t address_size(int family) {
  return family == AF_INET ? sizeof(struct sockaddr_in) : sizeof(struct sockaddr_in6);
}

static bool set(const endpoint *e, int level, int option, int value) {
  return setsockopt(e->fd, level, option, &value, sizeof value) == 0;
}

static bool create(endpoint *e, int family) {
  e->family = family;
  e->fd = socket(family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  return e->fd >= 0;
}

static int abandon(endpoint *e) {
  int error = errno;
  close(e->fd);
  return -error;
}

int socket_listen(endpoint *e, const char *ip, int port, bool reuse_port) {
  address local;
  if (!parse(ip, port, &local)) return -EINVAL;
  if (!create(e, local.any.sa_family)) return -errno;
  bool v4 = e->family == AF_INET;
  e->wildcard = v4 ? local.v4.sin_addr.s_addr == INADDR_ANY : IN6_IS_ADDR_UNSPECIFIED(&local.v6.sin6_addr);

  // Only a privileged process may pass net.core.rmem_max and wmem_max. Any other gets that much.
  if (!set(e, SOL_SOCKET, SO_RCVBUFFORCE, SOCKET_BUFFER_BYTES)) set(e, SOL_SOCKET, SO_RCVBUF, SOCKET_BUFFER_BYTES);
  if (!set(e, SOL_SOCKET, SO_SNDBUFFORCE, SOCKET_BUFFER_BYTES)) set(e, SOL_SOCKET, SO_SNDBUF, SOCKET_BUFFER_BYTES);

  if (reuse_port && !set(e, SOL_SOCKET, SO_REUSEPORT, 1)) return abandon(e);
  if (!v4 && !set(e, IPPROTO_IPV6, IPV6_V6ONLY, 0)) return abandon(e);
  if (e->wildcard && !set(e, v4 ? IPPROTO_IP : IPPROTO_IPV6, v4 ? IP_PKTINFO : IPV6_RECVPKTINFO, 1)) return abandon(e);
  return bind(e->fd, &local.any, address_size(e->family)) == 0 ? 0 : abandon(e);
}

int socket_connect(endpoint *e, const char *ip, int port, const char *source_ip) {
  address remote, local;
  if (port == 0 || !parse(ip, port, &remote)) return -EINVAL;
  if (*source_ip && (!parse(source_ip, 0, &local) || local.any.sa_family != remote.any.sa_family)) return -EINVAL;
  if (!create(e, remote.any.sa_family)) return -errno;
  e->connected = true;
  set(e, SOL_SOCKET, SO_RCVBUF, SOCKET_BUFFER_BYTES);
  if (*source_ip && bind(e->fd, &local.any, address_size(e->family)) != 0) return abandon(e);
  return connect(e->fd, &remote.any, address_size(e->family)) == 0 ? 0 : abandon(e);
}

int socket_port(const endpoint *e) {
  address local;
  socklen_t size = sizeof local;
  if (getsockname(e->fd, &local.any, &size) != 0) return -errno;
  return ntohs(e->family == AF_INET ? local.v4.sin_port : local.v6.sin6_port);
}

static void read_local(const struct msghdr *header, datagram *g) {
  const struct cmsghdr *control = CMSG_FIRSTHDR(header);
  g->local = in6addr_any;
  if (!control) return;
  if (control->cmsg_type == IP_PKTINFO && control->cmsg_len == CMSG_LEN(sizeof(struct in_pktinfo))) {
    g->local.s6_addr32[2] = htonl(0xffff);
    g->local.s6_addr32[3] = ((const struct in_pktinfo *)CMSG_DATA(control))->ipi_spec_dst.s_addr;
  } else if (control->cmsg_type == IPV6_PKTINFO && control->cmsg_len == CMSG_LEN(sizeof(struct in6_pktinfo))) {
    const struct in6_pktinfo *info = (const struct in6_pktinfo *)CMSG_DATA(control);
    g->local = info->ipi6_addr;
    g->interface = info->ipi6_ifindex;
  }
}

static void write_local(struct msghdr *header, char *space, int family, const datagram *g) {
  struct cmsghdr *control = header->msg_control = space;
  if (family == AF_INET) {
    *control = (struct cmsghdr){
        .cmsg_len = CMSG_LEN(sizeof(struct in_pktinfo)), .cmsg_level = IPPROTO_IP, .cmsg_type = IP_PKTINFO};
    *(struct in_pktinfo *)CMSG_DATA(control) = (struct in_pktinfo){.ipi_spec_dst = {g->local.s6_addr32[3]}};
  } else {
    *control = (struct cmsghdr){
        .cmsg_len = CMSG_LEN(sizeof(struct in6_pktinfo)), .cmsg_level = IPPROTO_IPV6, .cmsg_type = IPV6_PKTINFO};
    // The way back may be through another interface, so one is named only where the address means nothing without it.
    *(struct in6_pktinfo *)CMSG_DATA(control) =
        (struct in6_pktinfo){g->local, IN6_IS_ADDR_LINKLOCAL(&g->local) ? g->interface : 0};
  }
  header->msg_controllen = control->cmsg_len;
}

int socket_receive(endpoint *e, int first) {
  driver *d = e->driver;
  int count = recvmmsg(e->fd, d->in.headers + first, BATCH - first, 0, NULL);
  if (count < 0) return errno == EAGAIN || errno == EINTR ? 0 : -errno;
  for (int i = first; i < first + count; i++) {
    struct msghdr *header = &d->in.headers[i].msg_hdr;
    datagram *g = slot(d, i);
    g->fd = e->fd;
    g->length = header->msg_flags & MSG_TRUNC ? -EMSGSIZE : (int32_t)d->in.headers[i].msg_len;
    if (e->wildcard) read_local(header, g);
    header->msg_namelen = sizeof g->peer;
    header->msg_controllen = sizeof d->in.controls[i];
  }
  return count;
}

datagram *socket_send(endpoint *e, datagram *list) {
  batch *out = &e->driver->out;
  while (list) {
    int count = 0;
    for (datagram *g = list; g && count < BATCH; g = g->next, count++) {
      struct msghdr *header = &out->headers[count].msg_hdr;
      out->vectors[count] = (struct iovec){g->bytes, g->length};
      *header = (struct msghdr){.msg_iov = &out->vectors[count], .msg_iovlen = 1};
      if (e->connected) continue;
      header->msg_name = &g->peer;
      header->msg_namelen = address_size(e->family);
      if (e->wildcard && !IN6_IS_ADDR_MULTICAST(&g->local)) write_local(header, out->controls[count], e->family, g);
    }
    int done = sendmmsg(e->fd, out->headers, count, 0);
    if (done < 0) {
      if (errno == EAGAIN) break;
      if (errno == EINTR) continue;
      // The error is that of the first datagram, which alone is given up.
      if (e->connected) e->error = errno;
      done = 1;
    }
    while (done-- > 0) list = list->next;
  }
  return list;
}

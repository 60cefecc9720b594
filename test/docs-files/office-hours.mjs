export default function serveDNS(ctx, w, r, next) {
  return next.serveDNS(ctx, w, r);
}

/* The helpers of generated C. The emitter copies the blocks that a source uses into it, and writes a fitted
   polynomial for each @name@. The elementary functions have no branches and no calls, so loops vectorise.
   So has each NAME_quick, which does a fixed amount of work, and gives NaN where that is not enough for NAME. */

static inline double sr_from_bits(uint64_t bits) { double x; memcpy(&x, &bits, sizeof x); return x; }

static inline uint64_t sr_to_bits(double x) { uint64_t bits; memcpy(&bits, &x, sizeof x); return bits; }

/* test ? yes : no, by masks. Compilers turn a row of ?: into branches, and then cannot vectorise the loop. */
SR_INLINE double sr_pick(int test, double yes, double no)
{
    const uint64_t mask = -(uint64_t)test;
    return sr_from_bits((sr_to_bits(yes) & mask) | (sr_to_bits(no) & ~mask));
}

/* These two pass NaN on, where fmin and fmax would drop it. */
SR_INLINE double sr_min(double x, double y) { return sr_pick((x < y) | (x != x), x, y); }

SR_INLINE double sr_max(double x, double y) { return sr_pick((x > y) | (x != x), x, y); }

SR_INLINE double sr_sign(double x) { return sr_pick(x > 0, 1, sr_pick(x < 0, -1, x)); }

static inline double sr_square(double x) { return x * x; }

/* exp(x) = 2^n (1 + rest). Adding 1.5 * 2^52 has moved n + 2046, twice the bias of doubles, into the last bits. */
typedef struct { double rest; uint64_t bits; } sr_power;

SR_INLINE sr_power sr_reduced(double x)
{
    const double magic = 0x1.8p52 + 2046, shifted = x * 1.4426950408889634 + magic, n = shifted - magic;
    const double t = (x - n * 0x1.62e42feep-1) - n * 0x1.a39ef35793c76p-33;
    const sr_power power = {t + t * t * (@expm1@), sr_to_bits(shifted)};
    return power;
}

/* 2^n comes in two halves, so that the product overflows and underflows as it should. */
SR_INLINE double sr_exp(double x)
{
    const sr_power p = sr_reduced(sr_pick(fabs(x) > 750, copysign(750, x), x));
    const double half = sr_from_bits(p.bits >> 1 << 52);
    return (half + half * p.rest) * sr_from_bits((p.bits - (p.bits >> 1)) << 52);
}

SR_INLINE double sr_expm1(double x)
{
    const sr_power p = sr_reduced(sr_pick(fabs(x) > 750, copysign(750, x), x));
    const double half = sr_from_bits(p.bits >> 1 << 52), other = sr_from_bits((p.bits - (p.bits >> 1)) << 52);
    return sr_pick(x > 40, (half + half * p.rest) * other, half * other * p.rest + (half * other - 1));
}

/* log(x / 2^shift) of a positive x that is neither subnormal nor infinite. */
SR_INLINE double sr_log_of_normal(double x, double shift)
{
    const uint64_t biased = (sr_to_bits(x) + 0x95f619980c433u) >> 52; /* leaves sqrt(1/2) to sqrt(2) */
    const double n = sr_from_bits(biased | 0x4330000000000000u) - (0x1p52 + 1023) - shift;
    const double f = sr_from_bits(sr_to_bits(x) - ((biased - 1023) << 52)) - 1, s = f / (2 + f), t = s * s;
    const double rest = f - s * (f - t * (@log@));
    return n * 0x1.62e42feep-1 + (rest + n * 0x1.a39ef35793c76p-33);
}

SR_INLINE double sr_log(double x)
{
    const double value = sr_log_of_normal(x * sr_pick(x < DBL_MIN, 0x1p60, 1), sr_pick(x < DBL_MIN, 60, 0));
    return sr_pick((x > 0) & (x < INFINITY), value, sr_pick(x == 0, -INFINITY, sr_pick(x < 0, NAN, x)));
}

SR_INLINE double sr_log_quick(double x) { return sr_pick((x >= DBL_MIN) & (x < INFINITY), sr_log_of_normal(x, 0), NAN); }

SR_INLINE double sr_log1p(double x)
{
    const double sum = 1 + x, correction = (x - (sum - 1)) / sum;
    return sr_log(sum) + sr_pick(fabs(correction) < 1, correction, 0);
}

SR_INLINE double sr_pow(double x, double y)
{
    return sr_pick(y == 0, 1, sr_exp(y * sr_log(x)));
}

SR_INLINE double sr_log1p_quick(double x) { return sr_log_quick(1 + x) + (x - ((1 + x) - 1)) / (1 + x); }

SR_INLINE double sr_pow_quick(double x, double y) { return sr_exp(y * sr_log_quick(x)); }

SR_INLINE double sr_hypot_quick(double x, double y)
{
    const double square = x * x + y * y;
    return sr_pick((square > 1e-290) & (square < INFINITY), sqrt(square), NAN);
}

SR_INLINE double sr_hypot(double x, double y)
{
    const double large = sr_max(fabs(x), fabs(y)), ratio = sr_min(fabs(x), fabs(y)) / large;
    return large * sqrt(1 + sr_pick(ratio < 1, ratio * ratio, 1));
}

SR_INLINE double sr_phi(double z) { return sr_exp(-0.5 * z * z) * 0.3989422804014327; }

/* Mills' ratio Phi(-z)/phi(z), for z >= 0. */
SR_INLINE double sr_mills(double z)
{
    const double w = 1 / (z + 5), t = 1 - 10 * w;
    return w + w * w * (@mills@);
}

SR_INLINE double sr_ndtr(double z)
{
    const double tail = sr_phi(z) * sr_mills(fabs(z));
    return sr_pick(z < 0, tail, 1 - tail);
}

SR_INLINE double sr_log_ndtr(double z)
{
    const double mills = sr_mills(fabs(z));
    const double lower = sr_log(mills * 0.3989422804014327) - 0.5 * z * z, upper = sr_log1p(-sr_phi(z) * mills);
    return sr_pick(z < 0, lower, upper);
}

/* A product on its way into a checked sum, and then the sum with its error. */
typedef struct { double value, roundings, ceiling; } sr_product;

typedef struct { double value, error; } sr_total;

SR_INLINE sr_product sr_start(double coefficient)
{
    const sr_product product = {coefficient, 1, 1 + fabs(coefficient)};
    return product;
}

/* A factor of size exp(-y) inherits about y roundings from its argument. Its leading bits give y within 0.06. */
SR_INLINE sr_product sr_times(sr_product p, double factor)
{
    const double size = fabs(factor), bits = sr_from_bits(sr_to_bits(size) >> 32 | 0x41f0000000000000u);
    const double roundings = p.roundings + 1.06 + fabs(bits - (0x1p32 + 1023)) * 0.6931471805599453;
    const sr_product product = {p.value * factor, roundings, p.ceiling + p.ceiling * size};
    return product;
}

/* What underflows on the way is below 1e-307, and the other factors multiply it by less than the ceiling. */
SR_INLINE sr_total sr_term(sr_product p)
{
    const sr_total total = {p.value, DBL_EPSILON * p.roundings * fabs(p.value) + 1e-307 * p.ceiling};
    return total;
}

SR_INLINE sr_total sr_plus(sr_total a, sr_total b)
{
    const sr_total total = {a.value + b.value, a.error + b.error};
    return total;
}

/* The sum, or NaN where its rounding could pass the tolerance. */
SR_INLINE double sr_checked(double tolerance, sr_total sum)
{
    const double size = fabs(sum.value), kept = sr_pick(size > sum.error, sum.value, 0);
    return sr_pick(((sum.error <= tolerance * size) | (size + sum.error < 1e-301)) & (size < INFINITY), kept, NAN);
}

SR_INLINE double sr_complement(double other) { return sr_pick(other <= 0.5, 1 - other, NAN); }

/* high, moved a hair above low if they meet, so that a derivative there is its limit. */
static inline double sr_apart(double low, double high)
{
    return sr_max(high, low + sr_max(DBL_EPSILON * fabs(low), 1e-280));
}

SR_INLINE double sr_ein_quick(double z)
{
    double sum = 0;
    SR_UNROLL for (int k = 26; k > 0; k--) sum = z * (1.0 / k) * (1.0 / k - sum);
    return sr_pick(fabs(z) < 2, sum, NAN);
}

/* The integral of (1 - exp(-t))/t from 0 to z. */
static double sr_ein(double z)
{
    double sum = 0;
    if (fabs(z) < 2) return sr_ein_quick(z);
    if (z >= 2) {
        for (int k = 64; k > 0; k--) sum = k * k / (z + 2 * k + 1 - sum);
        return log(z) + 0.5772156649015329 + exp(-z) / (z + 1 - sum);
    }
    if (z < -45) {
        for (int k = 40; k > 0; k--) sum = k / -z * (1 + sum);
        return log(-z) + 0.5772156649015329 + exp(-z) / z * (1 + sum);
    }
    for (int k = 130; k > 0; k--) sum = z / k * (1.0 / k - sum);
    return sum;
}

/* Owen's T, by Euler's transformation of its series, whose terms are all positive. */
static double sr_owens_t(double h, double a)
{
    const double ah = fabs(a * h), exponent = ah * ah / 2;
    if (a < 0) return -sr_owens_t(h, -a);
    if (exponent > 40) return sr_ndtr(-fabs(h)) / 2;
    if (a > 1) {
        const double first = sr_ndtr(-fabs(h)), second = sr_ndtr(-ah);
        return (first + second) / 2 - first * second - sr_owens_t(ah, 1 / a);
    }
    double sum = 0, term = 1, poisson = 1;
    for (int k = 1; term > 1e-17 * sum; k++) {
        sum += term;
        poisson *= exponent * 2 / (2 * k + 1);
        term = term * (a * a / (1 + a * a)) * 2 * k / (2 * k + 1) + poisson;
    }
    return sr_phi(h) * sr_phi(ah) * a / (1 + a * a) * sum;
}

SR_INLINE double sr_owens_t_quick(double h, double a)
{
    const int wide = fabs(a) > 1;
    const double ah = fabs(a * h), twice = sr_square(sr_pick(wide, h, ah)), slope = sr_pick(wide, 1 / fabs(a), fabs(a));
    const double share = slope * slope / (1 + slope * slope), first = sr_ndtr(-fabs(h)), second = sr_ndtr(-ah);
    double sum = 0, term = 1, poisson = 1;
    SR_UNROLL for (int k = 1; k < 60; k++) {
        sum += term;
        poisson *= twice * (1.0 / (2 * k + 1));
        term = term * (share * (2.0 * k / (2 * k + 1))) + poisson;
    }
    const double own = sr_phi(h) * sr_phi(ah) * slope / (1 + slope * slope) * sum;
    const double value = sr_pick(wide, (first + second) / 2 - first * second - own, own);
    return sr_pick(term < 1e-17 * sum, sr_pick(a < 0, -value, value), NAN);
}

static double sr_digamma(double x)
{
    double shift = 0;
    for (; x < 16; x++) shift -= 1 / x;
    const double w = 1 / (x * x);
    return shift + log(x) - 0.5 / x - w * (1.0 / 12 - w * (1.0 / 120 - w * (1.0 / 252 - w * (1.0 / 240 - w / 132))));
}

/* 1 + ratio + ... + ratio^(count - 1). */
SR_INLINE double sr_geometric_sum(double count, double ratio)
{
    return sr_pick(ratio == 1, count, sr_expm1(count * sr_log(ratio)) * (1 / (ratio - 1)));
}

/* log |top/bottom|, even where the quotient leaves the range of doubles. */
static double sr_log_ratio(double top, double bottom)
{
    const double logarithm = log(fabs(top / bottom));
    return fabs(logarithm) < 700 ? logarithm : log(fabs(top)) - log(fabs(bottom));
}

/* Gamma(x) for x from 0 to a limit that the compiler knows. */
SR_INLINE double sr_gamma_below(int limit, double x)
{
    const double whole = floor(x), part = x - whole, t = part - 0.5;
    double product = 1;
    SR_UNROLL for (int k = 1; k < limit - 1; k++) product *= sr_pick(k < whole, part + k, 1);
    const double reciprocal = sr_pick(x < 1, x, 1) * (@reciprocal_gamma@);
    return sr_pick((x > 0) & (x < limit), product / reciprocal, NAN);
}

SR_INLINE double sr_gamma_quick(double x) { return sr_gamma_below(19, x); }

static double sr_gamma(double x) { return x > 0 && x < 19 ? sr_gamma_quick(x) : tgamma(x); }

/* log Gamma(shape), less Stirling's formula for it. */
SR_INLINE double sr_stirling_rest(double shape)
{
    const double direct = sr_log(sr_gamma_below(11, shape)) - (shape - 0.5) * sr_log(shape) + shape - 0.9189385332046728;
    const double w = 1 / (shape * shape), last = 1.0 / 1188 - w * (691.0 / 360360 - w * (1.0 / 156));
    const double series = 1.0 / 12 - w * (1.0 / 360 - w * (1.0 / 1260 - w * (1.0 / 1680 - w * last)));
    return sr_pick(shape <= 10, direct, series / shape);
}

/* Not lgamma, which writes to a global and so is not safe in threads. */
static double sr_gammaln(double x) { return sr_stirling_rest(x) + (x - 0.5) * log(x) - x + 0.9189385332046728; }

/* log(u^shape exp(-u)/Gamma(shape)), whose parts cancel where u is near the shape. */
SR_INLINE double sr_kernel_from(double shape, double u, double log_ratio)
{
    const double v = (u - shape) / (u + shape);
    double series = 0;
    SR_UNROLL for (int k = 43; k > 1; k -= 2) series = series * (v * v) + 1.0 / k;
    const double near = v * (u - shape - 2 * shape * v * v * series), far = u - shape - shape * log_ratio;
    return 0.5 * sr_log(shape) - 0.9189385332046728 - sr_stirling_rest(shape) - sr_pick(fabs(v) < 0.4, near, far);
}

static double sr_log_gamma_kernel(double shape, double u) { return sr_kernel_from(shape, u, sr_log_ratio(u, shape)); }

SR_INLINE double sr_log_gamma_kernel_quick(double shape, double u)
{
    return sr_pick((shape > 1e-3) & (u > 1e-290), sr_kernel_from(shape, u, sr_log(u / shape)), NAN);
}

/* A continued fraction, summed from its far end with no division: top/bottom, and the product of its numerators. */
typedef struct { double top, bottom, product; } sr_fraction;

SR_INLINE sr_fraction sr_deeper(sr_fraction f, double numerator, double denominator)
{
    const sr_fraction longer = {numerator * f.bottom, denominator * f.bottom + f.top, f.product * numerator};
    return longer;
}

/* lead + the fraction, or NaN if its last term still counts. That term multiplies the bottom by at most `growth`. */
SR_INLINE double sr_converged(double lead, sr_fraction f, double growth)
{
    const double value = lead + f.top / f.bottom;
    return sr_pick(fabs(f.product) * growth < 3e-17 * value * f.bottom * f.bottom, value, NAN);
}

static double sr_log_gamma_density(double shape, double u) { return sr_log_gamma_kernel(shape, u) - log(u); }

/* The logarithm of a regularised incomplete gamma function. */
static double sr_log_gamma_tail(double shape, double u, double upper)
{
    if (u == 0 || u == INFINITY) return (u == 0) == (upper != 0) ? 0 : -INFINITY;
    if (!(u > 0 && shape < 1e10)) return NAN;
    const int far = u > shape + 0.3 * sqrt(shape) && u > 0.5;
    double own = 0; /* of the tail that the expansion gives */
    if (far) {
        for (int n = 12 + (int)(130 / fmin(u, 130) + 9 * cbrt(shape) * 2); n > 0; n--)
            own = n * (shape - n) / (u - shape + 2 * n + 1 + own);
        own = sr_log_gamma_kernel(shape, u) - log(u - shape + 1 + own);
    } else {
        for (double term = 1, k = shape + 1; term > 1e-17 * own; term *= u / k++) own += term;
        own = sr_log_gamma_kernel(shape, u) + log(own / shape);
    }
    if (far == (upper != 0)) return own;
    if (own < -1e-3 || far) return log(-expm1(own));
    /* For a tiny shape 1 - P has lost its digits, and log P is summed as a multiple of the shape. */
    double sum = 0, term = 1;
    for (int n = 1; n < 20; n++) sum += (term *= -u / n) / (shape + n);
    const double last = 0.40068563438653143 - shape * (0.27058080842778454 - shape * 0.207385551028674);
    own = shape * (log(u) + 0.5772156649015329 - shape * (0.8224670334241132 - shape * last)) + log1p(shape * sum);
    return log(-expm1(own));
}

static double sr_gamma_tail(double shape, double u, double upper) { return exp(sr_log_gamma_tail(shape, u, upper)); }

/* Legendre's fraction for the upper tail, or one for the lower tail at shape + 3, whose terms are all positive. */
SR_INLINE double sr_gamma_tail_quick(double shape, double u, double upper)
{
    const int far = (u > shape) & (u > 2.5);
    const double side = sr_pick(far, 1, 0), size = sr_pick(far, shape, u);
    const double lead = sr_pick(far, u - shape + 1, shape + 3 - u);
    sr_fraction f = {0, 1, 1};
    SR_UNROLL for (int n = 48; n > 0; n--) f = sr_deeper(f, n * (size - side * n), lead + (1 + side) * n);
    const double share = 1 / sr_converged(lead, f, lead + size + 96);
    const double lower = (1 + u * (1 + u * (1 + u * share) / (shape + 2)) / (shape + 1)) / shape;
    const double own = sr_exp(sr_log_gamma_kernel_quick(shape, u)) * sr_pick(far, share, lower);
    const double value = sr_pick(far == (upper != 0), own, sr_pick(own < 0.75, 1 - own, NAN));
    return sr_pick((shape < 500) & (u < 500), value, NAN);
}

static double sr_log_beta_density(double a, double b, double u, double rest)
{
    const double n = a + b;
    const double kernels = sr_log_gamma_kernel(a, n * u) + sr_log_gamma_kernel(b, n * rest) - sr_log_gamma_kernel(n, n);
    return kernels - log(u) - log(rest);
}

/* The logarithm of the regularised incomplete beta function at odds/(1 + odds), by Lentz's method. The continued
   fraction is the even part of the usual one, whose terms cancel where one shape is far larger than the other. */
static double sr_log_beta_odds(double a, double b, double odds)
{
    if (odds == 0 || odds == INFINITY) return odds > 0 ? 0 : -INFINITY;
    if (!(odds > 1e-300 && odds < 1e300 && a + b <= 1e15)) return NAN;
    const int mirrored = odds * (b + 1) > a + 1;
    const double p = mirrored ? b : a, q = mirrored ? a : b;
    const double u = (mirrored ? 1 : odds) / (1 + odds), rest = (mirrored ? odds : 1) / (1 + odds);
    const double lead = p * rest - q * u + 1;
    double fraction = p * lead / (p + 1), c = fraction, d = 0, step = 0;
    for (double m = 1; fabs(step - 1) > 2 * DBL_EPSILON; m++) {
        if (m > 1e6) return NAN;
        const double width = p + (2 * m - 1), share = m * (q - m) * u / width;
        const double top = share * (p + (m - 1)) * (p + q + (m - 1)) * u / width;
        const double bottom = m + share + (p + m) * (lead + m * (1 + rest)) / (width + 2);
        fraction *= step = (c = bottom + top / c) * (d = 1 / (bottom + top * d));
    }
    const double own = sr_log_beta_density(p, q, u, rest) + log(u) + log(rest) - log(fraction);
    return !mirrored ? own : own < -0.01 ? log1p(-exp(own)) : NAN;
}

static double sr_beta_odds(double a, double b, double odds) { return exp(sr_log_beta_odds(a, b, odds)); }

/* By the usual continued fraction, and only where that cancels little. */
SR_INLINE double sr_beta_odds_quick(double a, double b, double odds)
{
    const int mirrored = odds * (b + 1) > a + 1;
    const double p = sr_pick(mirrored, b, a), q = sr_pick(mirrored, a, b), n = a + b;
    const double u = sr_pick(mirrored, 1, odds) / (1 + odds), rest = sr_pick(mirrored, odds, 1) / (1 + odds);
    sr_fraction f = {0, 1, 1};
    SR_UNROLL for (int m = 24; m > 0; m--) {
        f = sr_deeper(f, m * (q - m) * u, p + 2 * m);
        f = sr_deeper(f, -(p + (m - 1)) * (n + (m - 1)) * u, p + (2 * m - 1));
    }
    const double fraction = sr_converged(p, f, 4 * (n + 48));
    const double kernels = sr_log_gamma_kernel_quick(p, n * u) + sr_log_gamma_kernel_quick(q, n * rest);
    const double own = sr_exp(kernels - sr_kernel_from(n, n, 0)) / fraction;
    const double value = sr_pick(mirrored, sr_pick(own < 0.75, 1 - own, NAN), own);
    return sr_pick((n < 200) & (32 * fraction > p) & (own > 1e-290), value, NAN);
}

/* A function of a series' index. */
typedef double sr_sequence(double index, const double *values);

/* A series' terms. The running factor keeps its exponent apart, so it survives a hump past 1e308. */
typedef struct { double fraction; int exponent; sr_sequence *ratio, *rest; const double *values; } sr_terms;

static double sr_next(sr_terms *terms, int index)
{
    int shift = 0;
    const double term = ldexp(terms->fraction * terms->rest(index, terms->values), terms->exponent);
    terms->fraction = frexp(terms->fraction * terms->ratio(index, terms->values), &shift);
    terms->exponent += isfinite(terms->fraction) ? shift : 0;
    return term;
}

/* offset + the first terms. Where they cancel, and the total is not NaN, it is the total less the others. */
static double sr_partial_sum(double count, double offset, sr_terms terms, double total)
{
    double head = offset, head_error = fabs(offset), tail = 0, tail_error = 0;
    int index = 0, spent = 0;
    for (; index < count; index++) {
        const double term = sr_next(&terms, index);
        head += term, head_error += (2 + sqrt(index)) * fabs(term);
    }
    if (DBL_EPSILON * head_error < 2e-13 * fabs(head)) return head;
    if (total != total) return NAN;
    for (; !spent && isfinite(tail_error) && !(tail_error >= head_error); index++) {
        const double term = sr_next(&terms, index), error = (2 + sqrt(index)) * fabs(term);
        tail += term, tail_error += error;
        spent = !(error > DBL_EPSILON * tail_error) && fabs(terms.ratio(index, terms.values)) < 1;
    }
    const int by_tail = spent && isfinite(tail_error) && !(head_error < tail_error + fabs(total));
    const double value = by_tail ? total - tail : head;
    return DBL_EPSILON * (by_tail ? tail_error : head_error) <= 1e-9 * fabs(value) && isfinite(value) ? value : NAN;
}

SR_INLINE double sr_partial_sum_quick(double count, double offset, sr_terms terms)
{
    double head = offset, error = fabs(offset), factor = terms.fraction;
    SR_UNROLL for (int index = 0; index < 24; index++) {
        const double term = sr_pick(fabs(factor) > 1e-290, factor, NAN) * terms.rest(index, terms.values);
        head += sr_pick(index < count, term, 0), error += sr_pick(index < count, (2 + sqrt(index)) * fabs(term), 0);
        factor *= terms.ratio(index, terms.values);
    }
    return sr_pick((count <= 24) & (DBL_EPSILON * error < 2e-13 * fabs(head)), head, NAN);
}

/* offset + a series, where 48 terms or fewer reach the accuracy of doubles without cancelling. */
static double sr_series_sum(double total, sr_terms terms, sr_sequence *bound)
{
    double error = 0;
    for (int index = 0; index <= 48; index++) {
        const double term = sr_next(&terms, index);
        total += term, error += (4 + 4 * index) * fabs(term);
        if (fabs(term) > 1e-12 * fabs(total) && index < 48) continue; /* the bound is dear */
        if (bound(index + 1, terms.values) < DBL_EPSILON / 8 * fabs(total))
            return DBL_EPSILON * error < 5e-13 * fabs(total) && fabs(total) > 1e-290 ? total : NAN;
    }
    return NAN;
}

SR_INLINE double sr_series_sum_quick(double total, sr_terms terms, sr_sequence *bound)
{
    double error = 0, factor = terms.fraction;
    SR_UNROLL for (int index = 0; index < 16; index++) {
        const double term = sr_pick(fabs(factor) > 1e-290, factor, NAN) * terms.rest(index, terms.values);
        total += term, error += (4 + 4 * index) * fabs(term);
        factor *= terms.ratio(index, terms.values);
    }
    const int done = (bound(16, terms.values) < DBL_EPSILON / 8 * fabs(total)) & (fabs(total) > 1e-290);
    return sr_pick(done & (DBL_EPSILON * error < 5e-13 * fabs(total)), total, NAN);
}

/* The helpers with which generated C integrates, in logarithms. They are copied like those of runtime.c. */

/* log |1 - exp(-u)|, even where u underflows. */
static double sr_log_rise(double u, double log_u) { return log_u < -40 ? log_u : log(fabs(expm1(-u))); }

static double sr_log_add(double first, double second)
{
    return first == second ? first + log(2.0) : fmax(first, second) + log1p(exp(-fabs(first - second)));
}

/* A number as the logarithm of its size, and its sign. */
typedef struct { double level, sign; } sr_signed;

typedef sr_signed sr_integrand(double anchor, double offset, const double *parameters);

/* Points are the two ends and then the landmarks. With no integrand they are a term's level and sign. */
typedef struct { sr_integrand *integrand; int count; double points[SR_POINTS]; } sr_piece;

/* A range of integration in t, the logarithm of the distance from its end or of the odds between two. */
typedef struct { sr_integrand *integrand; const double *parameters; double low, high, centre, width, peak; } sr_stretch;

/* The integrand times dx/dt, or NaN. x is anchor + offset, which keeps its digits near an end. */
static sr_signed sr_sample(const sr_stretch *s, double step)
{
    const double growth = exp(step / 2), odds = exp(s->centre) * growth * growth, length = s->high - s->low;
    const int bounded = isfinite(length), from_low = bounded ? odds < 1 : isfinite(s->low);
    const double share = sr_min(odds, 1) / (1 + odds), distance = bounded ? length * share : odds;
    sr_signed value = s->integrand(from_low ? s->low : s->high, from_low ? distance : -distance, s->parameters);
    value.level += log(bounded ? distance * (1 - share) : distance);
    value.level = value.level < INFINITY && distance > 0 ? value.level : NAN;
    return value;
}

/* Zooms in on the peak, wherever the unit of measure has put it. */
static void sr_climb(sr_stretch *s)
{
    int lost = 0;
    for (int round = 0; round < 20; round++, s->width /= 8) {
        double level[17], rank[17];
        int best = 0, unknown[17], known = 0;
        for (int k = 0; k < 17; k++) {
            level[k] = sr_sample(s, s->width * (k - 8)).level;
            unknown[k] = isnan(level[k]), known += !unknown[k];
            level[k] = unknown[k] ? -INFINITY : level[k];
            /* Under a huge logarithm the slope of dx/dt is rounded away; this restores it, to break the ties. */
            const double t = s->centre + s->width * (k - 8), lean = isfinite(s->high - s->low) ? -fabs(t) : t;
            rank[k] = level[k] * (1 - DBL_EPSILON * lean);
            best = rank[k] > rank[best] ? k : best;
        }
        s->centre = fmin(fmax(s->centre + s->width * (best - 8), -704), 704);
        /* Where the integrand rises until it has no value, nothing says how far it goes on rising. */
        const int walled = (unknown[best - (best > 0)] || unknown[best + (best < 16)]) && level[best] > -1e15;
        lost = (walled && fabs(s->centre) < 700) || !known;
        s->peak = fmax(s->peak, level[best]);
        /* All that can be seen may lie between the rounding of the end and an overflow, so look there too. */
        const double unit = log(fmin(fabs(s->low), fabs(s->high)));
        if (!round && s->peak == -INFINITY && isinf(s->high - s->low) && fabs(unit) < 700) s->centre = unit, s->width = 32;
        else if (!(s->peak - fmin(level[best - (best > 0)], level[best + (best < 16)]) > 2 + 1e-14 * fabs(s->peak))) break;
    }
    if (lost) s->peak = NAN;
}

/* Adds the integral, that of its absolute value and the error, over exp(scale): a double-exponential rule. */
static void sr_area(const sr_stretch *s, double scale, double sums[3])
{
    const double width = 2 * s->width, probe = asinh(1500 / width) / 20, least = fmin(scale - 45, s->peak - 4);
    int first = -20, last = 20;
    while (first < -1 && !(sr_sample(s, width * sinh(probe * (first + 1))).level > least)) first++;
    while (last > 1 && !(sr_sample(s, width * sinh(probe * (last - 1))).level > least)) last--;
    const double span = probe * (last - first);
    double total = 0, size = 0, error = 0, edge = 0;
    for (int count = 32; count <= 4096; count *= 2) {
        const double before = total;
        double previous = 0;
        total /= 2, size /= 2, edge = 0;
        for (int k = 1; k < count; k += count == 32 ? 1 : 2) {
            const double u = probe * first + span * k / count;
            const sr_signed value = sr_sample(s, width * sinh(u));
            const double level = value.level - scale, part = exp(level > 50 ? 50 : level) * cosh(u) * (width * span / count);
            /* A node without a value counts as 0 only beside nodes that are negligible. */
            if (isnan(part) != isnan(previous)) edge += count * fmax(part, previous);
            if (part > 0) total += part * value.sign, size += part;
            previous = part;
        }
        error = fabs(total - before);
        if (!(error > (2e-14 + 4 * DBL_EPSILON * fabs(scale)) * fmax(size, 0.1))) break;
    }
    if (edge > (1e-12 + 4 * DBL_EPSILON * fabs(scale)) * fmax(size, 0.1)) error = INFINITY;
    sums[0] += total, sums[1] += size, sums[2] += error;
}

/* The sum of the pieces. Its level is NaN if an integral does not converge. */
static sr_signed sr_integrate(const double *parameters, int count, const sr_piece *pieces)
{
    sr_stretch stretches[SR_PIECES * SR_POINTS];
    double scale = -INFINITY, sums[3] = {0, 0, 0};
    int used = 0;
    for (const sr_piece *piece = pieces; piece < pieces + count; piece++) {
        if (!piece->integrand) scale = sr_max(scale, piece->points[0]);
        else if (isnan(piece->points[0]) || isnan(piece->points[1])) return (sr_signed){NAN, 0};
        for (double low = piece->points[0]; piece->integrand && low < piece->points[1]; used++) {
            double high = piece->points[1];
            for (int k = 2; k < piece->count; k++)
                high = piece->points[k] > low && piece->points[k] < high ? piece->points[k] : high;
            stretches[used] = (sr_stretch){piece->integrand, parameters, low, high, 0, 88, -INFINITY};
            sr_climb(&stretches[used]);
            if (isnan(stretches[used].peak)) return (sr_signed){NAN, 0};
            scale = sr_max(scale, stretches[used].peak + log(stretches[used].width));
            low = high;
        }
    }
    if (fabs(scale) > 1e15) return (sr_signed){scale, 0}; /* there the peak says it all */
    for (int k = 0; k < used; k++)
        if (stretches[k].peak > scale - 60) sr_area(&stretches[k], scale, sums);
    for (const sr_piece *piece = pieces; piece < pieces + count; piece++)
        if (!piece->integrand && piece->points[0] > -INFINITY) sums[0] += piece->points[1] * exp(piece->points[0] - scale);
    const int converged = sums[2] <= (1e-10 + 100 * DBL_EPSILON * fabs(scale)) * fmax(sums[1], 0.1);
    return (sr_signed){converged ? scale + log(fabs(sums[0])) : NAN, sr_sign(sums[0])};
}

static double sr_value(sr_signed number) { return number.sign * exp(number.level); }

/* NaN near 0, where the logarithm of an integral has only absolute accuracy. */
static double sr_level(sr_signed number) { return number.level < -0.5 ? number.level : NAN; }

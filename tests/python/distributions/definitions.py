"""The registered functions as their textbook formulas in mpmath, each with points to test.

An argument that is written as an integer is not differentiated.
"""

import mpmath as mp

lgamma, log, exp = mp.loggamma, mp.log, mp.exp


def choose(n, k):
    return lgamma(n + 1) - lgamma(k + 1) - lgamma(n - k + 1)


def expit(z):
    return 1 / (1 + exp(-z))


def poisson(x, mean):
    return x * log(mean) - mean - lgamma(x + 1)


def binomial(x, n, p):
    return choose(n, x) + x * log(p) + (n - x) * log(1 - p)


def nbinomial(x, n, p):
    return lgamma(x + n) - lgamma(n) - lgamma(x + 1) + n * log(p) + x * log(1 - p)


def nbinomial2(x, mu, var):
    return nbinomial(x, mu**2 / (var - mu), mu / var)


def inflated(density):
    def formula(x, *parameters):
        *parameters, zero = parameters
        return log(zero * (x == 0) + (1 - zero) * exp(density(x, *parameters)))

    return formula


def gamma(x, shape, scale):
    return (shape - 1) * log(x) - x / scale - shape * log(scale) - lgamma(shape)


def beta(x, a, b):
    return (a - 1) * log(x) + (b - 1) * log(1 - x) - log(mp.beta(a, b))


def shash(x, mu, sigma, nu, tau):
    return mp.sinh(tau * mp.asinh((x - mu) / sigma) - nu)


def shash_density(x, *parameters):
    return log(mp.npdf(shash(x, *parameters)) * mp.diff(lambda x: shash(x, *parameters), x))


def tweedie(x, mu, phi, p):
    count, shape = mu ** (2 - p) / (phi * (2 - p)), (2 - p) / (p - 1)
    scale = phi * (p - 1) * mu ** (p - 1)
    terms = (exp(poisson(j, count) + gamma(x, j * shape, scale)) for j in range(1, 260))
    return -count if x == 0 else log(mp.fsum(terms))


def compois_terms(log_lambda, nu):
    return [exp(j * log_lambda - nu * lgamma(j + 1)) for j in range(130)]


def compois(x, log_lambda, nu):
    terms = compois_terms(log_lambda, nu)
    return log(terms[int(x)] / mp.fsum(terms))


def compois_log_mean(log_lambda, nu):
    terms = compois_terms(log_lambda, nu)
    return log(mp.fdot(terms, range(len(terms))) / mp.fsum(terms))


def compois_log_lambda(log_mean, nu):
    return mp.findroot(lambda z: compois_log_mean(z, nu) - log_mean, nu * log_mean, tol=1e-60)


def matern(u, phi, kappa):
    return (u / phi) ** kappa * mp.besselk(kappa, u / phi) / 2 ** (kappa - 1) / mp.gamma(kappa)


def both(tail, z):
    return tail(z), tail(-z)


def from_hazard(hazard):
    return -mp.expm1(-hazard), exp(-hazard)


def gamma_tails(x, a):
    return mp.gammainc(a, 0, x, regularized=True), mp.gammainc(a, x, mp.inf, regularized=True)


def beta_tails(x, a, b):
    return mp.betainc(a, b, 0, x, regularized=True), mp.betainc(b, a, 0, 1 - x, regularized=True)


def t_tails(q, df):
    small = beta_tails(df / (df + q * q), df / 2, 0.5)[0] / 2
    return (small, 1 - small) if q < 0 else (1 - small, small)


FUNCTIONS = {
    "expit": (lambda z: 1 / (1 + mp.exp(-z)), [(0.3,), (-2.0,), (-30.0,), (6.0,)]),
    "xlogy": (lambda x, y: x * log(y), [(0.0, 0.3), (2.0, 5.0)]),
    "lfactorial": (lambda x: lgamma(x + 1), [(0.0,), (1.0,), (170.5,)]),
    "lbeta": (
        lambda a, b: log(mp.beta(a, b)),
        [(2.0, 2.0), (1e-5, 3.0), (0.7, 1e12), (99.0, 101.0)],
    ),
    "lchoose": (choose, [(10.0, 5.0), (7.0, 0.0), (1e12, 3.0), (300.0, 298.5)]),
    "logspace_add": (lambda a, b: log(exp(a) + exp(b)), [(1.0, 1.0), (900.0, 897.0), (0.0, -50.0)]),
    "logspace_sub": (lambda a, b: log(exp(a) - exp(b)), [(900.0, 899.9), (0.0, -50.0), (0, -1e-9)]),
    "dnorm": (lambda *a: log(mp.npdf(*a)), [(1.0, 1.0, 1.0), (-500.0, 2.0, 0.1)]),
    "dlnorm": (lambda x, m, s: log(mp.npdf(log(x), m, s) / x), [(2.0, 0.0, 1.0), (1e-9, 1.0, 0.3)]),
    "dsn": (
        lambda x, a: log(2 * mp.npdf(x) * mp.ncdf(a * x)),
        [(1.0, 0.0), (-9.0, 6.0), (2.0, 3.0)],
    ),
    "dSHASHo": (shash_density, [(1.0, 1.0, 2.0, 0.0, 1.0), (-30.0, 1.0, 0.5, 0.3, 1.7)]),
    "norm2SHASHo": (
        lambda x, m, s, n, t: m + s * mp.sinh((mp.asinh(x) + n) / t),
        [(0.0, 1.0, 2.0, 0.3, 0.6)],
    ),
    "dexp": (lambda x, r: log(r) - r * x, [(3.0, 1.0), (0, 2.0)]),
    "dgamma": (gamma, [(2.0, 1.0, 1.0), (1e-30, 0.01, 3.0), (900.0, 400.0, 2.0)]),
    "dchisq": (lambda x, df: gamma(x, df / 2, 2), [(3.0, 2.0), (500.0, 7.0)]),
    "dlgamma": (lambda x, *a: gamma(exp(x), *a) + x, [(0.0, 1.0, 1.0), (-800.0, 0.3, 2.0)]),
    "dbeta": (beta, [(0.3, 1.0, 2.0), (1e-9, 0.5, 1e6), (0.9, 200.0, 30.0)]),
    "dt": (
        lambda x, n: -log(mp.beta(n / 2, 0.5) * mp.sqrt(n)) - (n + 1) / 2 * log(1 + x * x / n),
        [(0.0, 1.0), (1e6, 3.0), (2.0, 1e12)],
    ),
    "df": (
        lambda x, m, n: beta(m * x / (m * x + n), m / 2, n / 2) + log(m * n / (m * x + n) ** 2),
        [(1.0, 2.0, 2.0), (1e4, 7.0, 300.0)],
    ),
    "dcauchy": (
        lambda x, m, s: -log(mp.pi * s * (1 + ((x - m) / s) ** 2)),
        [(1.0, 1.0, 2.0), (1e9, 0.0, 1.0)],
    ),
    "dlogis": (
        lambda x, m, s: -log(4 * s * mp.cosh((x - m) / s / 2) ** 2),
        [(1.0, 1.0, 2.0), (900.0, 0.0, 1.0)],
    ),
    "dweibull": (
        lambda x, k, s: log(k / s * (x / s) ** (k - 1)) - (x / s) ** k,
        [(1.0, 1.0, 1.0), (40.0, 2.5, 3.0)],
    ),
    "dpois": (poisson, [(0.0, 2.0), (0, 1e-14), (3.0, 1e-9), (5000.0, 4900.0)]),
    "dbinom": (binomial, [(0.0, 5.0, 0.3), (5.0, 5.0, 0.3), (3.0, 1e10, 1e-9), (0, 9, 1e-15)]),
    "dbinom_robust": (
        lambda x, n, z: choose(n, x) + x * log(expit(z)) + (n - x) * log(expit(-z)),
        [(2.0, 5.0, 0.0), (4, 5, 900.0), (5, 5, 30.0), (1, 1, -900.0)],
    ),
    "dnbinom": (nbinomial, [(0.0, 2.0, 0.3), (7.0, 0.01, 0.9), (400.0, 500.0, 0.5)]),
    "dnbinom_mu": (
        lambda x, n, mu: nbinomial(x, n, n / (n + mu)),
        [(3.0, 100.0, 2.0), (3.0, 1e12, 2.0), (0, 0.1, 1e-12)],
    ),
    "dnbinom2": (nbinomial2, [(3.0, 2.0, 5.0), (0.0, 20.0, 21.0)]),
    "dnbinom_robust": (
        lambda x, m, v: nbinomial2(x, exp(m), exp(m) + exp(v)),
        [(3.0, 1.0, 1.0), (3, 1.0, -40.0), (2, -50.0, 2.0), (0, -50.0, 2.0)],
    ),
    "dzipois": (inflated(poisson), [(0, 2.0, 0.3), (0, 2.0, 0.0), (4, 2.0, 0.3), (0, 900.0, 0.1)]),
    "dzinbinom": (inflated(nbinomial), [(0, 2.0, 0.4, 0.3), (5, 2.0, 0.4, 0.3)]),
    "dzinbinom2": (inflated(nbinomial2), [(0, 2.0, 5.0, 0.3), (5, 2.0, 5.0, 0.3)]),
    "dtweedie": (
        tweedie,
        [(0, 2.0, 1.0, 1.5), (3.0, 2.0, 1.0, 1.02), (1e-6, 2.0, 3.0, 1.9), (9.0, 7.0, 0.05, 1.4)],
    ),
    "compois_calc_logZ": (lambda *a: log(mp.fsum(compois_terms(*a))), [(0.5, 0.4), (12.0, 3.0)]),
    "compois_calc_loglambda": (compois_log_lambda, [(1.0, 0.6), (-2.0, 2.0)]),
    "dcompois": (
        lambda x, mode, nu: compois(x, nu * log(mode), nu),
        [(0, 0.3, 0.5), (45, 40.0, 2.0)],
    ),
    "dcompois2": (
        lambda x, mean, nu: compois(x, compois_log_lambda(log(mean), nu), nu),
        [(3, 4.0, 1.5)],
    ),
    "besselK": (lambda x, nu: mp.besselk(nu, x), [(1e-8, 0.3), (2.0, -4.2), (300.0, 30.5)]),
    "besselK_scaled": (
        lambda x, nu: mp.besselk(nu, x) * exp(x),
        [(1e7, 2.3), (0.5, 0.1), (19.0, 1.2)],
    ),
    "besselI": (lambda x, nu: mp.besseli(nu, x), [(1e-3, 2.0), (2.0, -1.4), (30.0, 0.0)]),
    "besselI_scaled": (lambda x, nu: mp.besseli(nu, x) * exp(-x), [(3.0, 40.0), (60.0, 1.0)]),
    "besselJ": (
        lambda x, nu: mp.besselj(nu, x),
        [(6.0, 5.0), (0.01, 0.0), (90.0, -2.5), (2.0, 60.0)],
    ),
    "besselY": (lambda x, nu: mp.bessely(nu, x), [(6.0, 5.2), (0.01, 0.1), (90.0, -2.4)]),
    "matern": (matern, [(1.0, 2.0, 1.5), (3.0, 1.0, 200.5), (300.0, 1.0, 0.4)]),
}

# The lower and the upper tail of each distribution function.
TAILS = {
    "pnorm": (
        lambda q, m, s: both(mp.ncdf, (q - m) / s),
        [(1.0, 1.0, 2.0), (12.0, 0.0, 1.0), (12.1, 0.0, 1.0), (40.0, 1.0, 1.3)],
    ),
    "plnorm": (
        lambda q, m, s: both(mp.ncdf, (log(q) - m) / s),
        [(2.0, 1.0, 2.0), (1e-9, 0.0, 1.0)],
    ),
    "pSHASHo": (
        lambda *a: both(mp.ncdf, shash(*a)),
        [(0.5, 1.0, 2.0, 0.3, 0.7), (9.0, 1.0, 2.0, 0.3, 1.5)],
    ),
    "plogis": (lambda q, m, s: both(expit, (q - m) / s), [(1.0, 1.0, 2.0), (60.0, 1.0, 1.0)]),
    "pcauchy": (
        lambda q, m, s: both(lambda z: mp.atan2(1, -z) / mp.pi, (q - m) / s),
        [(1.0, 1.0, 2.0), (1e12, 0.0, 1.0)],
    ),
    "pexp": (lambda q, rate: from_hazard(q * rate), [(1e-14, 2.0), (0.4, 2.0), (50.0, 2.0)]),
    "pweibull": (
        lambda q, k, s: from_hazard((q / s) ** k),
        [(1e-6, 2.5, 2.0), (1.0, 1.0, 1.0), (9.0, 2.0, 1.0)],
    ),
    "pgamma": (
        lambda q, a, s: gamma_tails(q / s, a),
        [
            (2.0, 3.1, 2.0),
            (1e-40, 0.02, 1.0),
            (1e-9, 1e-7, 1.0),
            (22.8, 0.002, 1.0),
            (400.0, 2.5, 1.0),
            (1900.0, 2000.5, 1.0),
        ],
    ),
    "pchisq": (lambda q, df: gamma_tails(q / 2, df / 2), [(3.0, 5.3)]),
    "pbeta": (
        beta_tails,
        [
            (0.5, 2.2, 2.2),
            (0.41, 600.5, 8.9),
            (1e-12, 0.01, 3.3),
            (0.2, 1e-6, 1e-5),
            (0.999, 0.4, 30.3),
        ],
    ),
    "pt": (t_tails, [(0.3, 3.3), (-1e5, 2.2), (4.0, 300.5)]),
    "pf": (
        lambda q, m, n: beta_tails(m * q / (m * q + n), m / 2, n / 2),
        [(1.5, 3.3, 7.1), (900.0, 4.2, 30.1)],
    ),
    "ppois": (lambda q, mean: gamma_tails(mean, q + 1)[::-1], [(0, 2.0), (60, 2.0), (3, 200.0)]),
    "pbinom": (lambda q, n, p: beta_tails(p, q + 1, n - q)[::-1], [(0, 5, 0.3), (70, 100, 0.1)]),
    "pnbinom": (lambda q, n, p: beta_tails(p, n, q + 1), [(0, 2.2, 0.3), (200, 0.4, 0.5)]),
    "pnbinom_mu": (
        lambda q, n, mu: beta_tails(n / (n + mu), n, q + 1),
        [(3, 2.2, 4.0), (3, 900.5, 4.0)],
    ),
}

// The first four queries over arrays in memory: what is left when nothing has to be read or checked.
#include <math.h>
#include <stdint.h>

#define BINS 100
#define QUERY(name) \
   void name(int64_t events, const int64_t *restrict offsets, const float *restrict pt, const float *restrict eta, \
             const float *restrict phi, int64_t *restrict counts)

static inline void fill(int64_t *counts, double value, double low, double high)
{
   const double fraction = (value - low) / (high - low);
   counts[fraction < 1 ? (fraction >= 0 ? (int64_t)(fraction * BINS) + 1 : 0) : BINS + 1]++;
}

QUERY(max_pt)
{
   for (int64_t event = 0; event < events; event++) {
      float maximum = 0;
      for (int64_t i = offsets[event]; i < offsets[event + 1]; i++)
         maximum = pt[i] > maximum ? pt[i] : maximum;
      fill(counts, maximum, 0, 200);
   }
}

QUERY(eta_of_best)
{
   for (int64_t event = 0; event < events; event++) {
      int64_t best = offsets[event];
      if (best == offsets[event + 1])
         continue;
      for (int64_t i = best + 1; i < offsets[event + 1]; i++)
         best = pt[i] > pt[best] ? i : best;
      fill(counts, eta[best], -4, 4);
   }
}

QUERY(mass_of_pairs)
{
   for (int64_t event = 0; event < events; event++)
      for (int64_t i = offsets[event]; i + 1 < offsets[event + 1]; i++)
         for (int64_t j = i + 1; j < offsets[event + 1]; j++) {
            const double angles = cosh((double)eta[i] - eta[j]) - cos((double)phi[i] - phi[j]);
            fill(counts, sqrt(2. * pt[i] * pt[j] * angles), 0, 200);
         }
}

QUERY(pt_sum_of_pairs)
{
   for (int64_t event = 0; event < events; event++)
      for (int64_t i = offsets[event]; i + 1 < offsets[event + 1]; i++)
         for (int64_t j = i + 1; j < offsets[event + 1]; j++)
            fill(counts, (double)pt[i] + pt[j], 0, 200);
}

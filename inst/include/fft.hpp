// The discrete Fourier transform. As under TMB, a template includes this itself.
#pragma once

#include "TMB.hpp"

namespace tmbpy {

// Cooley-Tukey, splitting by the smallest prime factor of the length.
template <class T>
std::vector<std::complex<T>> fourier(const std::vector<std::complex<T>>& x, double direction) {
  const std::size_t size = x.size();
  if (size <= 1) return x;
  std::size_t radix = 2;
  while (size % radix) radix++;
  const std::size_t part_size = size / radix;
  std::vector<std::complex<T>> result(size), part(part_size);
  for (std::size_t r = 0; r < radix; r++) {
    for (std::size_t k = 0; k < part_size; k++) part[k] = x[r + k * radix];
    part = fourier(part, direction);
    for (std::size_t k = 0; k < size; k++) {
      const double angle = direction * M_2PI * (r * k % size) / size;
      result[k] += part[k % part_size] * std::complex<T>(std::cos(angle), std::sin(angle));
    }
  }
  return result;
}

}  // namespace tmbpy

namespace atomic {

// Like R's fft(), the inverse is not divided by the length.
template <class T>
tmbutils::vector<std::complex<T>> fft(const tmbutils::vector<std::complex<T>>& x,
                                      bool inverse = false) {
  return tmbpy::fourier(std::vector<std::complex<T>>(x.data(), x.data() + x.size()),
                        inverse ? 1 : -1);
}

}  // namespace atomic

package sparksketch

/** Rows, levels and the maximum-likelihood count. The twin of levels.py, to the last bit. */
private[sparksketch] object Levels {
  final val Count = 44
  final val MinLgRows = 4
  final val MaxLgRows = 20
  val Ceiling: Double = (1L << 62).toDouble
  val Shares: Array[Double] =
    Array.tabulate(Count)(level => Math.scalb(1.0, -math.min(level + 1, Count - 1)))

  private val Error = 0.649
  private val Bias = 0.308
  private val RsdSlack = 1.02

  def of(hash: Long): Int = java.lang.Long.numberOfTrailingZeros(hash | (1L << (Count - 1)))

  def row(hash: Long, lgRows: Int): Int = (hash >>> (64 - lgRows)).toInt

  def lgRows(rsd: Double, max: Int): Int = {
    def rsdAt(lg: Int) = Error / math.sqrt((1 << lg).toDouble)
    if (!(rsd > 0 && rsd < 1)) throw SketchError(s"rsd must be a number above 0 and below 1, not $rsd")
    (MinLgRows to max).find(rsdAt(_) <= rsd * RsdSlack).getOrElse {
      throw SketchError(f"rsd $rsd%.3g would need ${math.pow(Error / rsd, 2)}%,.0f rows; the " +
        f"limit is ${1 << max}%,d, so rsd must be at least ${rsdAt(max)}%.3g")
    }
  }

  def readLgRows(in: Reader, max: Int): Int = {
    val lgRows = in.count(max)
    Codec.require(lgRows >= MinLgRows, "it has too few rows")
    lgRows
  }

  def nearest(value: Double): Double = math.floor(value + 0.5)

  /** The count, rounded, given how many cells of each level are hit. */
  def estimate(hits: Array[Int], rows: Int, dithered: Boolean): Double = {
    var unhitShare, hitShare = 0.0
    var seen, top, level = 0
    var state = 0L
    while (level < Count) {
      unhitShare += (rows - hits(level)) * Shares(level)
      hitShare += hits(level) * Shares(level)
      seen += hits(level)
      state += hits(level) * (level + 1L)
      if (hits(level) > 0) top = level
      level += 1
    }
    if (seen == 0) 0
    else if (unhitShare == 0) Ceiling
    else {
      var rate = seen / (unhitShare + hitShare / 2)
      var step = 1.0
      while (step >= 1e-9) {
        step = newtonStep(hits, top, unhitShare, rate)
        rate += rate * step
      }
      val roundUpBy = if (dithered) (Hashes.mix(state) >>> 12).toDouble / (1L << 52) else 0.5
      math.floor(math.min(rate * rows / (1 + Bias / rows), Ceiling) + roundUpBy)
    }
  }

  private def newtonStep(hits: Array[Int], top: Int, unhitShare: Double, rate: Double): Double = {
    var excess, slope = -unhitShare * rate
    var x = rate * Shares(top)
    while (x > 1.0 / 4096) x /= 2
    var grown = x * (1 + x / 2 * (1 + x / 3 * (1 + x / 4)))
    var level = top
    while (level >= 0) {
      while (x < rate * Shares(level)) {
        x *= 2
        grown *= grown + 2
      }
      val weight = x / grown
      excess += hits(level) * weight
      slope += hits(level) * weight * (1 - weight - x)
      level -= 1
    }
    -excess / slope
  }
}

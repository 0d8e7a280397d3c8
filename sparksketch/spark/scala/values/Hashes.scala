package sparksketch

import java.util.Arrays

/** Hashes as unsigned numbers, and further numbers drawn from them as in mixing.py. */
private[sparksketch] object Hashes {
  final val Golden = 0x9e3779b97f4a7c15L

  def below(a: Long, b: Long): Boolean = a + Long.MinValue < b + Long.MinValue

  def mix(word: Long): Long = {
    var x = (word ^ (word >>> 30)) * 0xbf58476d1ce4e5b9L
    x = (x ^ (x >>> 27)) * 0x94d049bb133111ebL
    x ^ (x >>> 31)
  }

  /** The home of `key` in a table of 2^n slots, where `mask` is 2^n - 1. */
  def slot(key: Long, mask: Int): Int = ((key * Golden) >>> 36).toInt & mask

  /**
   * Sorts in unsigned order. Hashes are spread evenly, so one pass into buckets leaves them almost
   * in place. That is several times quicker than comparing, which mispredicts every other branch.
   */
  def sorted(values: Array[Long]): Array[Long] = {
    var any = 1L
    var i = 0
    while (i < values.length) { any |= values(i); i += 1 }
    val bits = 32 - Integer.numberOfLeadingZeros(values.length | 1)
    val shift = math.max(0, 64 - java.lang.Long.numberOfLeadingZeros(any) - bits)
    val starts = new Array[Int]((1 << bits) + 1)
    var fullest = 0
    i = 0
    while (i < values.length) { starts((values(i) >>> shift).toInt + 1) += 1; i += 1 }
    i = 1
    while (i < starts.length) {
      fullest = math.max(fullest, starts(i))
      starts(i) += starts(i - 1)
      i += 1
    }
    if (fullest > 32) sortedByComparison(values)
    else {
      val out = new Array[Long](values.length)
      i = 0
      while (i < values.length) {
        val bucket = (values(i) >>> shift).toInt
        out(starts(bucket)) = values(i)
        starts(bucket) += 1
        i += 1
      }
      insertionSort(out)
      out
    }
  }

  private def insertionSort(values: Array[Long]): Unit = {
    var i = 1
    while (i < values.length) {
      val value = values(i)
      var at = i
      while (at > 0 && below(value, values(at - 1))) { values(at) = values(at - 1); at -= 1 }
      values(at) = value
      i += 1
    }
  }

  private def sortedByComparison(values: Array[Long]): Array[Long] = {
    val signed = values.map(_ + Long.MinValue)
    Arrays.sort(signed)
    signed.map(_ + Long.MinValue)
  }
}

/** A set of hashes in one array, where zero marks a free slot. */
private[sparksketch] final class HashSet64 {
  private var slots = new Array[Long](8)
  private var hasZero = false
  var size = 0

  def nbytes: Long = 48 + 8L * slots.length

  def add(hash: Long): Unit =
    if (hash == 0) {
      if (!hasZero) size += 1
      hasZero = true
    } else if (place(hash)) {
      size += 1
      if (8 * size > 5 * slots.length) grow()
    }

  def copy(): HashSet64 = {
    val twin = new HashSet64
    twin.slots = slots.clone()
    twin.hasZero = hasZero
    twin.size = size
    twin
  }

  def toArray: Array[Long] = {
    val out = new Array[Long](size)
    val stored = if (hasZero) size - 1 else size
    var n = 0
    var i = 0
    while (n < stored) {
      out(n) = slots(i)
      n += ((slots(i) | -slots(i)) >>> 63).toInt // without a branch, which would be a coin toss
      i += 1
    }
    out
  }

  private def place(hash: Long): Boolean = {
    val mask = slots.length - 1
    var at = Hashes.slot(hash, mask)
    while (slots(at) != 0 && slots(at) != hash) at = (at + 1) & mask
    val fresh = slots(at) == 0
    slots(at) = hash
    fresh
  }

  private def grow(): Unit = {
    val hashes = toArray
    slots = new Array[Long](slots.length * (if (slots.length < 512) 4 else 2))
    var i = 0
    while (i < hashes.length) { place(hashes(i)); i += 1 }
  }
}

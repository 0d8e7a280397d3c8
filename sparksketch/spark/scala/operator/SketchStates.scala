package sparksketch

import java.util.Arrays

import org.apache.spark.sql.catalyst.InternalRow
import org.apache.spark.sql.catalyst.expressions.{Attribute, BindReferences}

/** A sketch for each group. */
private[sparksketch] abstract class SketchStates(function: SketchAggregate) extends MeasuredStates {
  protected var sketches = new Array[Sketch](0)

  protected def sizeOf(group: Int): Long = sketches(group).nbytes
  protected def resize(capacity: Int): Unit = sketches = Arrays.copyOf(sketches, capacity)
  protected def start(group: Int): Unit = sketches(group) = function.zero()

  def take(group: Int, out: InternalRow, at: Int): Int = {
    out.update(at, sketches(group).toBytes)
    sketches(group) = null
    at + 1
  }
}

/** Sketches that take rows, column batches, or blocks of hashes. */
private[sparksketch] final class FedSketches(step: Step.Sketching, input: Seq[Attribute], partition: Int)
    extends SketchStates(step.function) {
  private val passes = GroupStates.filter(step, input, partition)
  private val feeder = step.function.feeder(BindReferences.bindReferences(step.function.children, input), partition)
  private val batches = new BatchFeeder(feeder)
  private val takesHashes = step.takesHashes
  private var logging = false

  private val log = new HashLog {
    def deliver(first: Int, groups: Array[Int], hashes: Array[Long], count: Int): Unit = {
      batches.addHashes(sketches, groups, hashes, count)
      for (group <- first until first + HashLog.Block) if (sketches(group) != null) measure(group)
    }
  }

  override protected def resize(capacity: Int): Unit = {
    super.resize(capacity)
    log.makeRoom(capacity)
  }

  override protected def start(group: Int): Unit = {
    super.start(group)
    logging = takesHashes && group >= HashLog.Block
  }

  def update(group: Int, row: InternalRow): Unit = if (passes == null || passes.eval(row)) {
    if (logging) batches.logRow(log, group, row) else feeder.addRow(sketches(group), row)
  }

  override def update(groups: Array[Int], rows: Selection): Unit =
    if (passes != null || !feeder.readsColumns) super.update(groups, rows)
    else if (logging) batches.logBatch(log, groups, rows)
    else batches.addBatch(sketches, groups, rows)

  def addHashes(groups: Array[Int], hashes: Array[Long], count: Int): Unit =
    if (logging) log.appendAll(groups, hashes, count) else batches.addHashes(sketches, groups, hashes, count)

  override def nbytes(touched: Array[Int], count: Int): Long =
    super.nbytes(touched, if (logging) 0 else count) + log.nbytes

  override def take(group: Int, out: InternalRow, at: Int): Int = {
    if (group == 0) feeder.renewStreams()
    log.close(group)
    super.take(group, out, at)
  }
}

/** Sketches that take stored ones. An Expand repeats each, which is then decoded only once. */
private[sparksketch] final class MergedSketches(step: Step.Merging, input: Seq[Attribute])
    extends SketchStates(step.function) {
  private val column = input.indexWhere(_.exprId == step.part.exprId)
  private var latestBytes = Array.emptyByteArray
  private var latest: Sketch = _

  def update(group: Int, row: InternalRow): Unit = {
    val bytes = row.getBinary(column)
    if (latest == null || !latest.survivesMerge || !Arrays.equals(bytes, latestBytes)) {
      latestBytes = bytes
      latest = Decoder.fromBytes(bytes)
    }
    sketches(group) = sketches(group).mergePart(latest)
  }
}

package sparksketch

import org.apache.spark.TaskContext
import org.apache.spark.sql.catalyst.InternalRow
import org.apache.spark.sql.catalyst.expressions.{GenericInternalRow, JoinedRow, UnsafeProjection}
import org.apache.spark.sql.execution.metric.SQLMetric
import org.apache.spark.sql.types.DataType

/**
 * The work of one partition, which has one input or two.
 *
 * It is a class and no closure, since Spark would look a closure's class up in the loader of
 * whichever thread runs the query, and a jar added at run time may not be there.
 */
private[sparksketch] abstract class PartialSketchTask(
    val keys: Int, val output: Array[DataType], val metrics: Map[String, SQLMetric], val sharesTask: Boolean)
    extends ((Int, Iterator[AnyRef]) => Iterator[InternalRow]) with Serializable {

  protected def intake(partition: Int, source: Iterator[AnyRef]): Intake

  final def apply(partition: Int, source: Iterator[AnyRef]): Iterator[InternalRow] =
    new PartialSketchIterator(this, intake(partition, source))
}

/** Makes one element of a partition's two inputs, as the two sides of a sort-merge join are. */
private[sparksketch] final class Paired
    extends ((Iterator[InternalRow], Iterator[InternalRow]) => Iterator[AnyRef]) with Serializable {
  def apply(left: Iterator[InternalRow], right: Iterator[InternalRow]): Iterator[AnyRef] =
    Iterator.single(Array(left, right))
}

/** Fills groups until the input or the memory runs out, hands them all on, and starts again. */
private final class PartialSketchIterator(task: PartialSketchTask, intake: Intake) extends Iterator[InternalRow] {
  private val MostBytes = 4L << 30 // so that no array of states outgrows an Int
  private val groups = intake.groups
  private val memory = Reservation()
  private val buffers = new GenericInternalRow(task.output.length - task.keys)
  private val joined = new JoinedRow
  private val result = UnsafeProjection.create(task.output)
  private val inputRows = Seq("numInputRows", "filtered").flatMap(task.metrics.get)
  private val outputRows = task.metrics("numOutputRows")

  private var emitted = 0
  private var started = false
  private var peak = 0L

  def hasNext: Boolean = emitted < groups.opened || (!started || intake.hasMore) && { fill(); groups.opened > 0 }

  def next(): InternalRow = {
    if (!hasNext) throw new NoSuchElementException
    groups.take(emitted, buffers)
    outputRows.add(1)
    emitted += 1
    result(joined(groups.index.key(emitted - 1), buffers))
  }

  private def fill(): Unit = {
    if (started) task.metrics("flushes").add(1)
    started = true
    emitted = 0
    groups.clear()
    var fits = true
    var bytes = 0L
    while (fits && intake.hasMore) {
      if (TaskContext.get().isInterrupted()) throw new org.apache.spark.TaskKilledException
      val rows = intake.addSome()
      inputRows.foreach(_.add(rows))
      bytes = intake.nbytes
      if (bytes > peak) task.metrics("peakMemory").add(bytes - peak)
      peak = math.max(peak, bytes)
      fits = memory.covers(if (task.sharesTask) 3 * bytes else bytes) && !groups.index.isFull && bytes < MostBytes ||
        task.keys == 0 // one group cannot shrink
    }
    // Each state is dropped as it is handed on, so the shuffle may have its memory from here.
    // But a second operator would fill it while most of ours is still held, so we keep a third.
    if (task.sharesTask) memory.pin(bytes) else memory.release()
  }
}

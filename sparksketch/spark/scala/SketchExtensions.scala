package sparksketch

import org.apache.spark.sql.{SparkSession, SparkSessionExtensions}
import org.apache.spark.sql.catalyst.FunctionIdentifier
import org.apache.spark.sql.catalyst.analysis.FunctionRegistry

/** For `spark.sql.extensions`, and for `sparksketch.register` on a session that is running. */
class SketchExtensions extends (SparkSessionExtensions => Unit) {
  override def apply(extensions: SparkSessionExtensions): Unit = {
    injectFunctions(extensions)
    extensions.injectOptimizerRule(_ => ReplaceDistinctCounts)
    extensions.injectOptimizerRule(_ => GiveSamplesTheirKeys)
    extensions.injectOptimizerRule(_ => KeepGuardsInFilters)
    extensions.injectPlannerStrategy(new PartialSketchStrategy(_))
    extensions.injectColumnar(new PartialSketchInStreams(_))
  }

  /**
   * A session shares its extensions with those that `newSession` makes from it, and asks them for
   * rules at every plan. Functions it took from them at its start, so those are added here.
   */
  def install(spark: SparkSession): Unit = {
    val shared = spark.getClass.getMethod("extensions").invoke(spark).asInstanceOf[SparkSessionExtensions]
    if (SketchExtensions.extended.add(shared)) apply(shared)
    val ours = new SparkSessionExtensions
    injectFunctions(ours)
    classOf[SparkSessionExtensions].getMethod("registerFunctions", classOf[FunctionRegistry])
      .invoke(ours, spark.sessionState.functionRegistry)
  }

  private def injectFunctions(extensions: SparkSessionExtensions): Unit =
    for (function <- Functions.all) {
      val info = Calls.info(function, classOf[SketchExtensions])
      extensions.injectFunction((FunctionIdentifier(function.name), info, Calls.build(function)))
    }
}

private object SketchExtensions {
  private val extended = java.util.Collections.synchronizedSet(java.util.Collections.newSetFromMap(
    new java.util.WeakHashMap[SparkSessionExtensions, java.lang.Boolean]))
}
